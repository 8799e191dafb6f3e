import math
import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from feedads.datasets import build_youtube, download_youtube, simulate_youtube
from feedads.model.errors import InputError
from tests.datasets.samples import notes_of, rows_of

# The real file's videos, and the mean and population deviation of adview, for categories A to H.
FIGURES = [
    (365, 1002.594521, 4692.078659),
    (988, 3010.944332, 37646.416711),
    (615, 792.377236, 7379.561154),
    (7558, 1605.424054, 27483.466390),
    (1614, 2914.245353, 45671.560739),
    (899, 1601.936596, 14581.436045),
    (2498, 3797.897518, 110356.221452),
    (462, 47.629870, 318.267373),
]


@pytest.fixture
def videos(saved, tmp_path):
    """Make the raw file of (category, adview) pairs."""

    def make(pairs):
        text = "category,adview\n" + "".join(f"{name},{views}\n" for name, views in pairs)
        download_youtube(saved(text.encode()), tmp_path / "videos")
        return tmp_path / "videos"

    return make


@pytest.fixture(params=["stand-in", "real"])
def full_source(request):
    if request.param == "stand-in":
        return "stand-in"
    if not os.environ.get("FEEDADS_REAL_DATA"):
        pytest.skip("set FEEDADS_REAL_DATA to a folder that holds youtube/train.csv")
    return str(Path(os.environ["FEEDADS_REAL_DATA"], "youtube", "train.csv"))


def browse(raw, **settings):
    simulate_youtube(raw, raw.with_name("session"), **settings)
    return pl.read_parquet(raw.with_name("session"))


def build(raw, **settings):
    build_youtube(raw, raw.with_name("session"), raw.with_name("instance"), **settings)
    return pl.read_parquet(raw.with_name("instance"))


def test_the_videos_have_the_24_figures_of_the_real_file(full_source, out):
    download_youtube(full_source, out, stand_in_seed=5)
    views = pl.col("adview")
    table = pl.read_parquet(out).group_by("category").agg(pl.len(), m=views.mean(), d=views.std(0))
    figures = table.sort("category").drop("category").to_numpy()
    np.testing.assert_allclose(figures, FIGURES, rtol=1e-7)


def test_the_instance_has_the_papers_size(full_source, out):
    download_youtube(full_source, out)
    browse(out, seed=1)
    edges = build(out, seed=1)
    assert (edges["ad"].n_unique(), edges["slot"].max(), edges.height) == (120, 14_999, 1_799_880)


def test_a_session_shows_each_video_once(videos):
    pairs = [("ABC"[number % 7 % 3], number) for number in range(200)]
    session = browse(videos(pairs), seed=1)
    assert session["slot"].to_list() == list(range(1, 201))
    assert sorted(session["video"]) == list(range(200))
    assert session["category"].to_list() == [pairs[video][0] for video in session["video"]]
    assert not session.filter(category="A")["video"].is_sorted()


@pytest.mark.parametrize("stay", [0.0, 0.2, 0.5, 0.9])
def test_the_reader_stays_in_a_category_at_the_given_rate(videos, stay):
    session = browse(videos([(name, 1) for name in "ABCD" * 2500]), seed=1, stay=stay)
    early = session["category"].to_numpy()[:5001]  # No category has run out yet.
    error = math.sqrt(stay * (1 - stay) / 5000)
    assert (early[1:] == early[:-1]).mean() == pytest.approx(stay, abs=4 * error)


def test_a_reader_who_moves_on_picks_among_videos_and_not_among_categories(videos):
    session = browse(videos([(name, 1) for name in "A" * 9000 + "B" * 9000 + "C" * 180]), seed=1)
    # Between categories, C would have a third of these slots; between videos it has 2%.
    assert (session["category"][:400] == "C").mean() < 0.08


@pytest.mark.parametrize(("stay", "names", "runs"), [(1.0, "ABC" * 5, 3), (0.0, "A" * 5, 1)])
def test_when_one_choice_has_run_out_the_other_is_taken(videos, stay, names, runs):
    session = browse(videos([(name, 1) for name in names]), seed=1, stay=stay)
    assert (session.height, len(session["category"].rle())) == (len(names), runs)


def test_a_reward_takes_its_size_from_the_video_and_its_alpha_from_the_match(videos):
    raw = videos([("A", 100), ("B", 7), ("A", 100)])
    watched = browse(raw, seed=1)["category"]
    edges = build(raw, seed=1, advertisers=2, alpha_match=0.5, alpha_other=0.25)
    of_ads = {"A": [50, 25, 50, 25], "B": [1.75, 3.5, 1.75, 3.5]}
    assert edges["reward"].to_list() == [reward for name in watched for reward in of_ads[name]]


def test_rewards_are_folded_normal_with_the_population_deviation(videos):
    raw = videos([("A", 0), ("A", 20)])
    browse(raw, seed=1)
    rewards = build(raw, seed=1, advertisers=20_000, alpha_match=1)["reward"]
    # The mean square is 10^2 + 10^2. With the sample deviation it would be 300.
    assert (rewards**2).mean() == pytest.approx(200, rel=0.03)
    assert rewards.min() > 0


def test_resampled_rewards_are_even_draws_from_the_counts_of_the_videos_category(videos):
    raw = videos([("B", 7), ("A", 1), ("A", 500), ("B", 0), ("A", 1), ("C", 3)])
    session = browse(raw, seed=1)
    edges = build(raw, seed=1, advertisers=2000, alpha_other=0.5, rewards="resampled")
    matches = pl.col("ad") % 3 == pl.col("category").rank("dense") - 1
    count = pl.col("reward") / pl.when(matches).then(0.8).otherwise(0.5)
    drawn = edges.join(session, "slot").group_by("category", count.round(6)).len()
    shares = drawn.with_columns(pl.col("len") / pl.sum("len").over("category"))
    expected = {("A", 1): 2 / 3, ("A", 500): 1 / 3, ("B", 0): 0.5, ("B", 7): 0.5, ("C", 3): 1}
    assert {row[:2]: row[2] for row in shares.rows()} == pytest.approx(expected, abs=0.02)
    assert notes_of(raw.with_name("instance"))["source"] == "resampled from file:copy"
    with pytest.raises(InputError, match="must be normal or resampled"):
        build(raw, seed=1, rewards="resample")


def test_a_resampled_stand_in_stays_a_stand_in_and_warns(out):
    download_youtube("stand-in", out)
    browse(out, seed=1)
    build(out, seed=1, advertisers=1, rewards="resampled")
    notes = notes_of(out.with_name("instance"))
    assert notes["source"] == "stand-in"
    assert "made-up counts" in notes["parameters"]["build"]["warning"]


def test_the_instance_records_every_stage_before_it(videos):
    raw = videos([("A", 1), ("B", 2)])
    browse(raw, seed=3, stay=0.25)
    build(raw, seed=4)
    notes = notes_of(raw.with_name("instance"))
    assert notes["source"] == "file:copy"
    assert notes["parameters"] == {
        "download": {"sha256": notes_of(raw)["parameters"]["download"]["sha256"], "rows": 2},
        "simulate": {"seed": 3, "stay": 0.25},
        "build": {"seed": 4, "advertisers": 15, "alpha_match": 0.8, "alpha_other": 0.01},
    }


def test_a_session_of_other_videos_is_refused(videos):
    browse(videos([("A", 1), ("B", 2)]), seed=1)
    with pytest.raises(InputError, match="was not made from"):
        build(videos([("B", 1), ("A", 2)]), seed=1)


@pytest.mark.parametrize("settings", [{"seed": -1}, {"seed": None}, {"seed": 1, "stay": 1.5}])
def test_a_bad_setting_is_named(videos, settings):
    with pytest.raises(InputError, match=f"^{list(settings)[-1]} is"):
        browse(videos([("A", 1)]), **settings)


def test_the_stand_in_is_labelled_and_follows_its_seed(tmp_path):
    for seed in (0, 1):
        download_youtube("stand-in", tmp_path / str(seed), stand_in_seed=seed)
    assert notes_of(tmp_path / "0")["source"] == "stand-in"
    assert rows_of(tmp_path / "0") != rows_of(tmp_path / "1")

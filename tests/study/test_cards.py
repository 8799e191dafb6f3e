"""The datasets' cards and the verdict on resampling, from data whose facts are known."""

import json
import re
from functools import partial

import polars as pl
import pytest

from feedads import Instance, datasets
from feedads.study import write_report, write_tables
from feedads.study.printing import Printing
from feedads.study.reporting import figures
from tests.datasets.samples import criteo_text
from tests.study.test_findings import as_in_the_paper, judged
from tests.study.test_printing import LONG, ROOM, fitting_texts
from tests.study.test_report import report, text_of, write_runs


@pytest.fixture(autouse=True)
def fitted(monkeypatch):
    """Draw only the cards' pictures, and check each at every width. Lists their names."""
    names, draw = [], figures.Figure.draw

    def check(figure, looks, printing):
        for width in ROOM if figure.name.startswith("data-") else ():
            fits = partial(fitting_texts, width=width, monkeypatch=monkeypatch)
            monkeypatch.setattr(figures, "export", fits)
            draw(figure, looks, Printing(width=width))
            names.append(figure.name)
        return {"svg": b""}

    monkeypatch.setattr(figures.Figure, "draw", check)
    return names


def page_of(folder, name, files, source="made up", **more):
    place, instances = {"dataset": name, "source": source}, {name: dict(enumerate(files))}
    write_tables(instances, [write_runs(folder / "runs", {"optimal": [1.0]}, [place])], folder)
    write_report(folder, [], instances=instances, **more)
    return text_of(folder)


def stored(folder, *instances):
    for seed, instance in enumerate(instances):
        instance.write_parquet(folder / f"{seed}.parquet")
    return [folder / f"{seed}.parquet" for seed in range(len(instances))]


def test_a_card_pools_small_feeds_and_counts_the_ads_that_earn_nothing(tmp_path):
    nan = float("nan")
    first = Instance.from_matrix([[1.0] * 50, [0.0] * 50, [nan] * 50])
    second = Instance.from_matrix([[1.0] * 98 + [26.0] * 2])
    page = page_of(tmp_path, "mine", stored(tmp_path, first, second))
    assert (
        "In its first 2 feeds, of 1 to 3 ads and 50 to 100 slots, an ad may take 80% of the slots, "
        "on average. The median reward is 1, and the mean 1. The best 1% of the edges hold 26% of "
        "all reward. 25% of the edges pay nothing. 2 of the 4 ads can earn nothing."
    ) in page
    rows = pl.read_csv(tmp_path / "figures/data-rewards-mine.csv").filter(pl.col("value") > 0)
    assert rows["value"][:5].to_list() == pytest.approx([148 / 150, 2 / 150, 0.74, 0.26, 2 / 3])
    assert "generated data" not in page
    assert "<details><summary>The data of mine" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("rewards", [[[0.0]], [[float("nan")]], [[5.0]], [[1e-300, 1e50]]])
def test_odd_rewards_and_a_long_name_get_a_card_that_fits(tmp_path, fitted, rewards):
    page = page_of(tmp_path, LONG, stored(tmp_path, Instance.from_matrix(rewards)))
    assert bool(fitted) == ("No ad can earn anything" not in page) == (rewards[0][0] > 0)


def youtube_page(folder, counts, source="file:copy", edit=lambda path: None):
    text = "".join(f"{name},{count}\n" for name, each in counts.items() for count in each)
    (folder / "copy").write_text(f"category,adview\n{text}")
    raw, session, instance = (folder / name for name in ("raw", "session", "instance"))
    datasets.download_youtube(str(folder / "copy"), raw)
    datasets.simulate_youtube(raw, session, seed=0, stay=0)
    datasets.build_youtube(raw, session, instance, seed=0)
    edit(session)
    return page_of(folder, "youtube", [instance], source, sessions=[session])


def test_youtubes_card_has_its_counts_and_the_end_of_its_session(tmp_path):
    counts = {"A": [3] * 10, "B": [0] * 50 + [2] * 50 + [10_000], "C": [77_777]}
    page = youtube_page(tmp_path, counts)
    order = "".join(pl.read_parquet(tmp_path / "session")["category"])
    assert f"a run of {len(order) - len(order.rstrip('B'))} videos of category B" in page
    # |N(100, 990)| has a median near 0.6745 * 990.
    assert (
        "is 2 to 3, and the mean 3 to 100. The paper's normal draws have medians of 3 to 67" in page
    )
    assert "category B's deviation: without it, that falls from 990 to 1." in page
    assert "set youtube.ads.rewards to resampled" in page
    summary = json.loads(pl.read_parquet_metadata(tmp_path / "session")["feedads.summary"])
    assert summary.keys() == {"A", "B"}  # the figures of C would be its row
    rows = pl.read_csv(tmp_path / "figures/data-session.csv")
    assert "".join(rows.filter(panel="top", share=1).sort("low")["category"]) == order[:40]
    videos = (pl.col("share") * (pl.col("high") - pl.col("low"))).sum()
    totals = rows.filter(panel="whole").group_by("category").agg(videos)
    assert dict(totals.rows()) == pytest.approx({"A": 10, "B": 101, "C": 1})


def test_a_stand_in_is_called_one_and_even_counts_blame_no_video(tmp_path):
    page = youtube_page(tmp_path, {"A": range(20)}, "stand-in")
    assert "The data of youtube (stand-in) A stand-in: this card describes generated data" in page
    assert "One video" not in page


def test_a_session_of_an_earlier_release_gets_the_rest_of_the_card_and_a_way_on(tmp_path):
    def drop_summary(path):
        notes = {"feedads.dataset": pl.read_parquet_metadata(path)["feedads.dataset"]}
        pl.read_parquet(path.read_bytes()).write_parquet(path, metadata=notes)

    page = youtube_page(tmp_path, {"A": range(20)}, edit=drop_summary)
    assert "20 videos of category A" in page
    assert "dvc repro --force --single-item simulate@youtube" in page


@pytest.mark.parametrize("scaling", ["none", "signed-log"])
def test_criteos_card_has_each_clusters_size_and_one_rounded_feature(tmp_path, scaling):
    rows = [(0, 5, 0, 10)] * 6 + [(1, 5, 0, 2000)] * 3 + [(0, 6, 0, 987_654)]
    (tmp_path / "copy").write_bytes(criteo_text(rows))
    raw, clusters, blocks, instance = (tmp_path / name for name in "abcd")
    datasets.download_criteo(str(tmp_path / "copy"), raw)
    datasets.cluster_criteo(raw, clusters, seed=0, clusters=3, slots=2, scaling=scaling)
    datasets.simulate_criteo(blocks, seed=0, slots=2, blocks=1, slots_per_block=2)
    datasets.build_criteo(clusters, blocks, instance)
    page = page_of(tmp_path, "criteo", [instance], clusters=[clusters])
    assert "largest of 3 clusters holds 60% of the 10 rows, and the median one 3 of them" in page
    assert "I3 makes " in page
    drawn_rows = pl.read_csv(tmp_path / "figures/data-clusters.csv").sort("rows")
    assert drawn_rows["rows", "centre"].rows() == [(1, 990_000), (3, 2000), (6, 10)]


@pytest.mark.parametrize(
    ("rival", "verdict"),
    [
        ([0.1, 0.1], "The ranking survives resampled rewards.* 3 of 3 clear leads"),
        ([0.9, 0.9], "change the ranking.* 2 of 3 clear leads.* Reversed: rival now beats idea."),
        ([0.75, 0.75], "cannot tell.* 2 of 3 clear leads.* and 1 no longer."),
        ([0.9, None], "cannot tell.* 1 of 3 clear leads"),
    ],
)
def test_the_report_says_whether_the_ranking_survives_resampling(tmp_path, rival, verdict):
    normal = {"idea": [1.5, 3.0], "rival": [1.0, 2.0], "optimal": [2.0, 4.0]}
    twins = write_runs(tmp_path / "twins", normal, [{"experiment": "normal", "dataset": "youtube"}])
    resampled = {"idea": [0.75, 0.75], "rival": rival, "optimal": [1.0, 1.0]}
    page = report(tmp_path, resampled, ["youtube"], [twins])
    assert re.search(verdict, page)
    assert "Algorithm Normal Resampled optimal 100%" in page
    assert pl.read_csv(tmp_path / "rewards.csv")["reward_mean"][0] == 0.75


def test_resampled_rewards_decide_none_of_the_papers_claims():
    found = judged(as_in_the_paper(), youtube={"resampled": True})
    for claim in ("7a", "8"):
        assert "youtube has resampled rewards" in found[claim].reason
        assert "youtube" not in found[claim].table.headers

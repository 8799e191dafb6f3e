"""The experiment on ignoring fatigue, and a whole study whose readers tire."""

import polars as pl
import pytest

from feedads import Attention, Instance
from feedads.datasets.sources.kinds import RESAMPLED
from feedads.model.effects import Effects
from feedads.study import Setup, run_dataset, run_sweep, write_report, write_tables
from feedads.study.experiments.registry import EXPERIMENTS
from feedads.study.reporting.experiments import figures_of
from feedads.study.running.feeds import Datasets
from feedads.study.running.trying import run_until_failure
from tests.study.test_feeds import SMALL, stored
from tests.study.test_report import text_of
from tests.study.test_runs import named

pytestmark = pytest.mark.usefixtures("no_figure_files")

IDEAS = """
import feedads

def wary(problem):
    tires = min(problem.attention.fatigue + (1,)) < 0.5
    return feedads.Choice([0, 2], [1, 3]) if tires else feedads.Choice([0, 1, 2], [1, 2, 3])
"""
CURVES = {"fatigue": (0.25,), "fatigue_odds": (3.0,)}
TYPED = {"q": 0.5, "settings": CURVES}
FITTED = {"q": Attention(0.5, 0.5, _effects=Effects(**CURVES, least_gap=1, least_odds_gap=2))}
both_ways = pytest.mark.parametrize("readers", [TYPED, FITTED], ids=["typed", "fitted"])


def in_a_row(*rewards):
    """Each slot has an ad of its own."""
    slots = range(1, len(rewards) + 1)
    return Instance.from_edges(slots, slots, [*map(float, rewards)])


def run(folder, algorithms, feeds, name="fatigue", readers=None, **keys):
    setup = Setup(algorithms=algorithms, time_limit=300, project=folder, **readers or {"q": 0})
    experiment, datasets = EXPERIMENTS[name], Datasets(stored(folder, "own", feeds), {})
    experiment.run(folder / "out", setup, experiment.section(family="own", **keys), datasets)
    return pl.read_parquet(folder / "out")


def test_the_shares_and_the_one_best_gap_are_those_worked_by_hand(tmp_path):
    """No one leaves, and an ad right after another keeps all of its reward, or a quarter.

    Then 4, 4, 4 earn 6 together and 8 at best. 4, 40 earn 14 together and 40 at best, and 40, 4
    earn 41. A gap of 2 costs the last one 1 of that, but one gap has to serve all three.
    """
    feeds = dict(enumerate([in_a_row(4, 4, 4), in_a_row(4, 40), in_a_row(40, 4)]))
    runs = run(tmp_path, named("forward-greedy"), feeds, losses=[0, 0.75], horizon=2)
    (figure,) = figures_of("fatigue", runs)
    blind, spaced = (6 / 8 + 14 / 40 + 1) / 3, (2 + 40 / 41) / 3
    assert figure.rows.filter(value=0.75).select(
        "algorithm", "plan", "min_gap", "share"
    ).rows() == [
        ("refined", "told", 1, pytest.approx(1)),
        ("refined", "best min_gap", 2, pytest.approx(spaced)),
        ("forward-greedy", "blind", 1, pytest.approx(blind)),
        ("refined", "blind", 1, pytest.approx(blind)),
    ]
    rested = figure.rows.filter(value=0).select("min_gap", "share").rows()
    assert rested == [(1, pytest.approx(1))] * 4
    assert "is assumed to lose 75% of its reward" in figure.result
    assert "99.18% under the best fixed min_gap (2)" in figure.result
    assert "fatigue=[0.25] (assumed)" in figure.caption
    assert figure.tables[0].rows[1][2].endswith("gap 2")


@both_ways
def test_an_own_algorithm_runs_blind_and_told_under_the_studys_odds(tmp_path, readers):
    """Half leave after each item and ad, and three quarters after a close ad."""
    (tmp_path / "ideas.py").write_text(IDEAS)
    feeds, keys = {0: in_a_row(2, 8, 64)}, {"losses": [0.9], "horizon": 2}
    runs = run(tmp_path, {"mine": "ideas:wary"}, feeds, readers=readers, **keys)
    assert runs.select("algorithm", "told", "reward").rows() == [
        ("mine", False, pytest.approx(2 / 2 + 0.8 / 8 + 6.4 / 64)),
        ("mine", True, pytest.approx(2 / 2 + 64 / 16)),
    ]
    assert runs["upper_bound"].to_list() == pytest.approx([64 / 8] * 2, 1e-5)
    caption = figures_of("fatigue", runs)[0].caption
    assert ("this leaves out fatigue" in caption) == (readers is TYPED)


@pytest.mark.parametrize("name", [name for name in EXPERIMENTS if name != "fatigue"])
def test_each_other_experiment_has_fitted_curves_as_it_has_typed_ones(tmp_path, caplog, name):
    feeds = {0: Instance.from_matrix([[1.0, 4, 16, 64], [2, 3, 20, 50], [1, 5, 15, 70]])}
    keys = SMALL[name] | ({"leave_out": ["learned"]} if name == "online" else {})
    typed, fitted, rested = (
        run(tmp_path, named("forward-greedy", "refined"), feeds, name, readers, **keys)
        for readers in (
            {"q": 0.5, "settings": CURVES | {"q_ad": 0.5}},
            FITTED | {"settings": {"q_ad": 0.5}},
            {"q": 0.5, "settings": {"q_ad": 0.5}},
        )
    )
    assert caplog.text == ""
    assert typed.drop("settings").equals(fitted.drop("settings"))
    assert not typed.drop("settings").equals(rested.drop("settings"))
    for rows, curves in [
        (typed, "fatigue=[0.25] (assumed), fatigue_odds=[3] (assumed)"),
        (fitted, "fatigue=[0.25], fatigue_odds=[3] (assumed below a gap of 2)"),
    ]:
        assert all(text.endswith(curves) for text in rows["settings"])
        assert curves in figures_of(name, rows)[0].caption


@both_ways
def test_the_runs_readers_sweeps_and_claims_of_a_study_keep_to_its_curves(
    tmp_path, caplog, readers
):
    """The slots pay 8 and 128. Filling both earns 8 / 2 + 128 / 8 / 4, and waiting 128 / 4."""
    feeds = {0: Instance.from_matrix([[8.0, 128], [8, 128]])}
    files = stored(tmp_path, "own", feeds)
    setup = Setup(algorithms=named("forward-greedy", "optimal"), time_limit=300, **readers)
    run_dataset(files, tmp_path / "runs", setup, readers=10**6, with_repeats=True)
    keys = {"seeds": [0], "constants": {}, "families": ["own"], "stored": files}
    run_sweep({"q": [0.0]}, tmp_path / "swept", setup, **keys)
    write_tables(files, [tmp_path / "runs"], tmp_path)
    write_report(tmp_path, [tmp_path / "swept"])
    assert caplog.text == ""
    main = pl.read_parquet(tmp_path / "runs.parquet").filter(experiment="main")
    assert main["reward"].to_list() == pytest.approx([8, 32])
    assert main["readers_mean"].to_list() == pytest.approx([8, 32], 0.01)
    swept = pl.read_parquet(tmp_path / "sweep-runs.parquet")
    assert swept["reward"].to_list() == pytest.approx([8 + 32, 128])
    assert {*pl.read_csv(tmp_path / "findings.csv")["verdict"]} == {"not-comparable"}
    assert "only refined and optimal plan for that" in text_of(tmp_path)
    assert ("[0.25] (assumed)" in text_of(tmp_path)) == (readers is TYPED)


def test_the_hardness_of_a_resampled_dataset_counts_what_tired_readers_pay(tmp_path):
    """An ad that pays 1000 and then 20 would earn 1 more by repeating, if a close ad keeps 5%."""
    feeds = {0: Instance.from_matrix([[1000.0, 20], [1, 19]])}
    files = stored(tmp_path, "own", feeds, f"{RESAMPLED} file:a")
    setup = Setup(algorithms=named("optimal"), q=0, time_limit=300, settings={"fatigue": [0.05]})
    run_dataset(files, tmp_path / "runs", setup, with_repeats=True)
    write_tables(files, [tmp_path / "runs"], tmp_path)
    assert pl.read_parquet(tmp_path / "placements.parquet")["reward"].count() == 0
    row = pl.read_csv(tmp_path / "datasets.csv").row(0, named=True)
    assert (row["once_cost"], row["depth_99"]) == (pytest.approx(1 - 1000.95 / 1001), 1)


@both_ways
def test_a_try_tells_a_function_of_the_curves_and_scores_it_with_them(tmp_path, readers):
    (tmp_path / "ideas.py").write_text(IDEAS.replace("< 0.5", "!= 0.25"))
    setup = Setup(algorithms={"mine": "ideas:wary"}, time_limit=300, project=tmp_path, **readers)
    runs = run_until_failure(stored(tmp_path, "own", {0: in_a_row(2, 8, 64)}), setup)
    assert runs["reward"].item() == pytest.approx(2 / 2 + 2 / 8 + 16 / 64)


def test_random_interval_draws_by_the_seed_unless_its_options_give_one(tmp_path):
    files = stored(tmp_path, "own", dict.fromkeys(range(3), in_a_row(*[1] * 40)))

    def slots(**options):
        name = "random-interval"
        setup = Setup(algorithms=named(name), q=0.1, time_limit=300, options={name: options})
        run_dataset(files, tmp_path / "runs", setup)
        placed = pl.read_parquet(tmp_path / "runs/placements.parquet")
        return [tuple(each["slot"]) for each in placed.partition_by("seed")]

    assert slots() == (drawn := slots())
    assert (len(set(drawn)), len(set(slots(seed=7)))) == (3, 1)


def test_a_blind_layout_does_not_sell_an_ad_that_fatigue_takes_below_the_reserve(tmp_path):
    """The second ad keeps 2 of its 8, so only the first is shown, to half of the readers."""
    setup = Setup(
        algorithms=named("forward-greedy"), q=0.5, time_limit=300, settings={"reserve": 3}
    )
    experiment = EXPERIMENTS["fatigue"]
    section = experiment.section(family="symmetric", seeds=1, n_ads=2, n_slots=2, losses=[0.75])
    experiment.run(tmp_path / "out", setup, section, Datasets({}, {"low": 8, "high": 8}))
    runs = pl.read_parquet(tmp_path / "out").filter(algorithm="forward-greedy")
    assert runs["ads", "reward", "objective"].rows() == [(1, 4, 2.5)]

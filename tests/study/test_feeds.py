"""Feeds that are cut from stored datasets, and every sweep and experiment on awkward ones."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from feedads import Instance
from feedads.model.attention import Attention
from feedads.model.effects import Effects
from feedads.study import Setup, run_dataset, run_sweep, write_tables
from feedads.study.curves import read_curve
from feedads.study.experiments.registry import EXPERIMENTS
from feedads.study.reporting.experiments import figures_of
from feedads.study.running.feeds import Datasets
from tests.study.test_runs import named

pytestmark = pytest.mark.usefixtures("no_figure_files")

SMALL = {
    "frontier": {"sessions": 3, "n_ads": 3, "n_slots": 4, "keep_items": [1.0], "caps": []},
    "one-rate": {"seeds": 2, "n_ads": 3, "n_slots": 4, "spreads": [1.0], "falls": [2.0]},
    "fatigue": {"seeds": 2, "n_ads": 3, "n_slots": 4, "losses": [0.5], "horizon": 2},
    "pages": {"n_slots": 4, "sizes": [2], "min_gaps": [1]},
    "online": {"n_slots": 4, "lookaheads": [1], "min_gaps": [1]},
    "payments": {"seeds": 2, "n_slots": 4, "bidders": [9], "lies": [0.5]},
    "budgets": {"seeds": 1, "sessions": 3, "n_slots": 4, "levels": [0.5]},
    "real-readers": {"n_slots": 4},
}


def stored(folder, name, instances, source="stand-in"):
    for seed, instance in instances.items():
        instance.write_parquet(folder / f"{name}-{seed}", source=source)
    return {name: {seed: folder / f"{name}-{seed}" for seed in instances}}


def numbered(instance, n_ads, n_slots):
    """Each reward spells out its instance, its ad and its slot."""
    return Instance.from_matrix(
        10_000 * instance + 100 * np.arange(n_ads)[:, None] + np.arange(1, n_slots + 1)
    )


def origins(sample):
    rewards = sample.recipe.draw().edge_rewards.astype(int)
    return {*rewards // 10_000}, {*rewards // 100 % 100}, {*rewards % 100}


def test_feeds_cycle_through_the_instances_and_share_no_slot(tmp_path):
    files = stored(tmp_path, "own", {5: numbered(5, 9, 7), 2: numbered(2, 9, 3)})
    samples = Datasets(files, {"n_ads": 4, "n_slots": 2}).samples("own", range(99))
    instances, ads, slots = zip(*map(origins, samples), strict=True)
    assert instances == ({5}, {2}, {5}, {5})
    assert slots == ({1, 2}, {1, 2}, {3, 4}, {5, 6})
    assert [len(each) for each in ads] == [4] * 4
    assert len(set(map(frozenset, ads))) == 4
    assert [each.seed for each in samples] == [5, 2, 11, 17]


def test_a_feed_has_only_ads_that_may_appear_in_it_with_their_advertisers_and_rates(tmp_path):
    more = {"advertiser": [*"xxyz"], "q_ad": [0.1, 0.2, 0.3, 0.4]}
    feed = Instance.from_edges([*"abcd"], [1, 2, 3, 3], [1.0, 2.0, 3.0, 4.0], 4, **more)
    datasets = Datasets(stored(tmp_path, "own", {0: feed}), {"n_ads": 2, "n_slots": 2})
    _, second = datasets.samples("own", range(2))
    edges = second.recipe.draw().to_frame().drop("ad").sort("reward")
    assert edges.rows() == [(1, 3, "y", 0.3), (1, 4, "z", 0.4)]
    assert second.per_edge


def test_a_sweep_stores_the_sizes_that_a_dataset_has_and_skips_a_dropped_one(tmp_path):
    """With no reader leaving, the optimum is the sum of each slot's best ad."""
    files = stored(
        tmp_path, "own", {0: numbered(0, 1, 1), 1: numbered(0, 2, 3), 2: numbered(0, 9, 9)}
    )
    setup = Setup(algorithms=named("optimal"), q=0, time_limit=300, settings={"repeat": True})
    grids = {"ads": [5, 7], "slots": [1, 5]}
    keys = {"seeds": [0, 1], "constants": {"n_ads": 9, "n_slots": 2}, "stored": files}
    run_sweep(grids, tmp_path, setup, families=["youtube", "own"], **keys)
    runs = pl.read_parquet(tmp_path / "runs.parquet")
    assert runs.select("experiment", "seed", "value", "reward").rows() == [
        ("ads", 1, 2, 203),
        ("slots", 0, 1, 1),
        ("slots", 1, 1, 101),
        ("slots", 1, 3, 306),
    ]
    assert {*runs["source"]} == {"stand-in"}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_experiment_runs_on_awkward_datasets_under_a_measured_curve(tmp_path, caplog, name):
    ad, slot = np.divmod(np.arange(48), 12)
    more = {"advertiser": [f"firm {a // 2}" for a in ad], "q_ad": 0.1 * ad}
    rich = Instance.from_edges([f"ad {a}" for a in ad], slot + 1, 1.0 + ad * slot % 5, **more)
    files = stored(tmp_path, "rich", {3: rich})
    files |= stored(
        tmp_path, "tiny", {0: Instance.from_edges([*"aba"], [1, 2, 3], [2.0, 1, 4])}, "file:a"
    )
    files |= stored(tmp_path, "deep", {0: Instance.from_edges(["a"], [99], [1.0])}, "file:b")
    experiment, out = EXPERIMENTS[name], tmp_path / "out.parquet"
    keys = SMALL[name] | ({"leave_out": ["online", "learned"]} if experiment.takes_own else {})
    section = experiment.section(family=["dropped", *files], **keys)
    setup = Setup(algorithms=named("refined", "online"), q=read_curve("shop"), time_limit=300)
    experiment.run(out, setup, section, Datasets(files, {}))
    rows = pl.read_parquet(out)
    assert "Warning" not in caplog.text
    for_lies = {"optimal"} if name == "payments" else set()
    assert {*rows.get_column("algorithm", default=["refined"])} == {"refined", *for_lies}
    assert {*rows.filter(dataset="tiny")["n_slots"]} == {3}
    assert all("(assumed)" in each for each in rows.filter(dataset="tiny")["settings"])
    first, *others = figures_of(name, rows)
    assert "stand-in" in first.result
    assert all("stand-in" in table.caption + table.to_text() for table in first.tables)
    assert {*first.rows["source"]} >= {"stand-in"}
    assert ("stretches of 1 instance" in first.caption) == (
        name in ("frontier", "one-rate", "fatigue", "payments")
    )
    if not experiment.joins_datasets:
        assert others[0].name == f"{first.name}-tiny"
        assert [each.name for each in others[0].tables] == [f"{t.name}-tiny" for t in first.tables]

    experiment.run(out, setup, experiment.section(family="dropped"), Datasets(files, {}))
    assert pl.read_parquet(out).is_empty()


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_experiment_counts_a_reserve_or_says_that_it_does_not(tmp_path, caplog, name):
    """Where there are shares, they are those of the same feeds with 3 taken off every bid."""
    bids, experiment = np.array([[4.0, 9, 5, 12], [7, 3.5, 8, 4], [5, 6, 20, 6]]), EXPERIMENTS[name]
    keys = SMALL[name] | ({"losses": [0.0, 0.9]} if name == "fatigue" else {})

    def rows(less, settings):
        feeds = {
            0: Instance.from_matrix(bids - less),
            1: Instance.from_matrix(bids[:, ::-1] - less),
        }
        # In pages, refined forecasts the whole bids, and only then takes the reserve off.
        algorithms = named(
            "forward-greedy", "matching" if name in ("pages", "online") else "refined"
        )
        setup = Setup(algorithms=algorithms, q=0.3, time_limit=300, settings=settings)
        datasets = Datasets(stored(tmp_path, "own", feeds), {})
        experiment.run(tmp_path / "out", setup, experiment.section(family="own", **keys), datasets)
        return pl.read_parquet(tmp_path / "out")

    found = rows(0, {"reserve": 3})
    caption = figures_of(name, found)[0].caption
    assert "Warning" not in caplog.text
    if "unused" in found and "share" not in found:
        assert "this leaves out reserve" in caption
        assert found.drop("unused").equals(rows(0, {}).drop("unused"))
    elif name == "frontier":
        assert "less the reserve" in caption
    else:
        assert "less the reserve for each ad seen" in caption
        untired = pl.col("value") == 0 if name == "fatigue" else True
        shares = (each.filter(untired)["share"].to_list() for each in (found, rows(3, {})))
        assert next(shares) == pytest.approx(next(shares))


def test_a_reserve_gives_the_shares_and_the_cost_of_showing_once_of_bids_less_that(tmp_path):
    bids = np.array([[4.0, 9, 5, 12], [7, 3.5, 8, 4], [15, 16, 20, 6]])

    def figures(less, settings):
        algorithms = named("backward-greedy", "online", "matching", "optimal")
        setup = Setup(algorithms=algorithms, q=0.3, time_limit=300, settings=settings)
        files = stored(tmp_path, "own", {0: Instance.from_matrix(bids - less)})
        run_dataset(files, tmp_path / "main", setup, threshold_factors=[0.5], with_repeats=True)
        feeds = {"seeds": [0], "constants": {}, "families": ["own"], "stored": files}
        run_sweep({"q": [0.6], "cap": [1], "slots": [2]}, tmp_path / "swept", setup, **feeds)
        write_tables(files, [tmp_path / "main", tmp_path / "swept"], tmp_path)
        shares = pl.read_parquet(tmp_path / "runs.parquet")["share_of_optimum"]
        return [*shares, pl.read_csv(tmp_path / "datasets.csv")["once_cost"].item()]

    reserved = figures(0, {"reserve": 3})
    assert reserved == pytest.approx(figures(3, {}))
    assert reserved[-1] > 0.1


def test_real_readers_get_the_shares_worked_by_hand_and_the_worst_seed(tmp_path):
    """`forward-greedy` takes slot 1 for 1, where the optimum waits for the best slot."""
    feeds = {4: Instance.from_matrix([[1.0, 1.0]]), 7: Instance.from_matrix([[1.0, 4.0]])}
    experiment, out = EXPERIMENTS["real-readers"], tmp_path / "out.parquet"
    setup = Setup(algorithms=named("forward-greedy"), q=0.5, time_limit=300, settings={"q_ad": 0.2})
    section, datasets = (
        experiment.section(family="own"),
        Datasets(stored(tmp_path, "own", feeds), {}),
    )
    experiment.run(out, setup, section, datasets)
    (figure,) = figures_of("real-readers", pl.read_parquet(out))
    worst = 1 / 4 / (1 - np.array([0.5, 0.4073, 0.083]))
    assert figure.rows["worst_share"].to_numpy() == pytest.approx(worst, 1e-5)
    assert figure.rows["share"].to_numpy() == pytest.approx((1 + worst) / 2, 1e-5)
    assert figure.rows["worst_seed"].to_list() == [7] * 3
    assert figure.result.endswith("those take forward-greedy from 75% to 64% (world-cup).")
    assert "shop readers have q=0.0166 to 0.5526 by slot, q_ad=0.2;" in figure.caption
    figure.draw({})


def test_a_stage_that_only_runs_imports_nothing_that_draws_or_compares():
    code = "import sys, feedads.study.experiments.registry; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "scipy.special", "scipy.optimize", "feedads.comparison"} & {*loaded}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_experiment_takes_fitted_rates_with_effects_and_an_ads_rate_by_slot(
    tmp_path, caplog, name
):
    effects = Effects(q_ad=np.array([0.4, 0.2]), by={"platform": {"ios": 2.0}})
    rates = Attention([0.3, 0.1], 0.3, True, _effects=effects)
    experiment, setup = (
        EXPERIMENTS[name],
        Setup(algorithms=named("refined"), q=rates, time_limit=300),
    )
    section = experiment.section(family="bids", **SMALL[name])
    experiment.run(tmp_path / "out", setup, section, Datasets({}, {"n_ads": 3}))
    assert "Warning" not in caplog.text
    told = "q_ad=0.3" if name == "one-rate" else "q=0.1 to 0.3 by slot, q_ad=0.2 to 0.4 by slot"
    assert pl.read_parquet(tmp_path / "out")["settings"][0].split(", fatigue")[0].endswith(told)

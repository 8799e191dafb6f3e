"""What pages cost: the experiment, and a whole study with a page_size."""

import numpy as np
import polars as pl
import pytest

import feedads
from feedads import Instance
from feedads.charts.style import looks_of
from feedads.datasets import synthetic_instance
from feedads.runtime.numbers import shown_share
from feedads.study import Setup, run_frontier, run_one_rate, run_pages, write_report
from feedads.study.experiments.pages import pages_figure
from tests.study.test_report import text_of
from tests.study.test_runs import named, study

pytestmark = pytest.mark.usefixtures("no_figure_files")

# At q = 0.5 the one ad earns 1, 3 or 0.5 in the three slots.
HUMP = Instance.from_matrix([[2.0, 12.0, 4.0]])
IDEAS = """
import feedads

def at_the_end(problem):
    slot = problem.instance.n_slots
    assert problem.depth + slot <= 3 and problem.last == (problem.depth + slot == 3)
    return feedads.Choice(*([[0], [slot]] if problem.last else [[], []]))

def crowded(problem):
    return feedads.Choice([0, 1], [1, 2]) if problem.depth == 0 else feedads.Choice([], [])

def fragile(problem, *, seed):
    from feedads.study.running.own_algorithm import algorithm_seed
    return feedads.Choice([], []) if seed == algorithm_seed(0) else 1 / 0
"""


def run(folder, feeds, algorithms, settings=None, source="made up", **changes):
    (folder / "paged.py").write_text(IDEAS)
    files = {name: {s: folder / f"{name}-{s}" for s in range(len(feeds[name]))} for name in feeds}
    for name, by_seed in files.items():
        for seed, path in by_seed.items():
            feeds[name][seed].write_parquet(path, source=source)
    setup = Setup(
        algorithms=algorithms, q=0.5, time_limit=300, settings=settings or {}, project=folder
    )
    usual = {"seeds": 9, "n_slots": 60, "sizes": [1], "min_gaps": [1]}
    run_pages(folder / "pages.parquet", setup, instances=files, **usual | changes)
    return pl.read_parquet(folder / "pages.parquet")


def shares(runs, algorithm, alone=False):
    return runs.filter(algorithm=algorithm, alone=alone)["share"].to_list()


def test_an_ad_that_goes_too_early_gives_the_shares_worked_by_hand(tmp_path):
    algorithms = named("matching", "forward-greedy", "optimal") | {"mine": "paged:at_the_end"}
    runs = run(tmp_path, {"hump": [HUMP]}, algorithms, sizes=[1, 2, 3])
    assert runs["upper_bound"].to_list() == pytest.approx([3] * 15)
    assert shares(runs, "matching") == pytest.approx([1 / 3, 1, 1])
    assert shares(runs, "optimal", alone=True) == pytest.approx([1 / 3, 1, 1])
    assert shares(runs, "forward-greedy") == pytest.approx([1 / 3] * 3)
    assert shares(runs, "mine") == pytest.approx([1 / 6] * 3)


def test_the_sentence_names_the_worst_dataset(tmp_path):
    feeds = {"level": [Instance.from_matrix([[2.0, 2.0]])], "hump": [HUMP]}
    assert pages_figure(run(tmp_path, feeds, named("matching"))).result.endswith(
        "is 66.66%. The worst of them is hump, with 33.33% at min_gap=1."
    )


def test_only_the_first_seeds_and_the_top_slots_count_with_their_advertisers_and_rates(tmp_path):
    """The ads a and b exclude each other. b keeps every reader for c, and d lies too deep."""
    edges = {"advertiser": [*"xxyz"], "q_ad": [0.9, 0, 0.5, 0.5]}
    feed = Instance.from_edges([*"abcd"], [1, 1, 2, 3], [6.0, 4.0, 8.0, 99.0], **edges)
    runs = run(tmp_path, {"own": [feed, HUMP]}, named("forward-greedy"), seeds=1, n_slots=2)
    assert runs.select("reward", "upper_bound").rows() == [pytest.approx((3.2, 4))]


def test_refined_plans_as_a_server_would_and_the_sentence_gives_both_shares(tmp_path):
    feeds = [synthetic_instance("bids", seed=s, n_ads=3, n_slots=20) for s in range(3)]
    settings = {"page_size": 7, "min_gap": 2}
    runs = run(
        tmp_path,
        {"deep": feeds},
        named("refined"),
        settings,
        "stand-in",
        sizes=[2],
        min_gaps=[1, 2],
    )
    paged = [feedads.allocate(feed, 0.5, page_size=2, min_gap=2).reward for feed in feeds]
    best = [feedads.allocate(feed, 0.5, "optimal", min_gap=2).reward for feed in feeds]
    planned, alone = np.divide(paged, best), shares(runs, "refined", alone=True)
    assert shares(runs, "refined") == pytest.approx(planned.tolist(), 1e-5)
    assert alone != pytest.approx(planned.tolist(), 1e-4)
    figure = pages_figure(runs)
    assert figure.result.endswith(
        f"(includes stand-in data) is {shown_share(planned.mean())}, against "
        f"{shown_share(np.mean(alone))} with each page alone."
    )
    assert "q=0.5, q_ad=0.5, min_gap=2. Means over 3 seeds of deep (stand-in)" in figure.caption
    rows = figure.rows.filter(algorithm="refined")
    assert rows["dataset"].to_list() == ["all datasets", "deep (stand-in)"]
    margin = 4.3027 * planned.std(ddof=1) / 3**0.5
    assert rows["share_low"].to_list() == pytest.approx([planned.mean() - margin] * 2, 1e-4)


def test_an_added_gap_may_be_refused_but_a_failure_is_marked_and_leaves_no_mean(tmp_path, caplog):
    feeds = {"level": [Instance.from_matrix(np.ones((2, 2)))] * 2}
    algorithms = named("flow") | {name: f"paged:{name}" for name in ("crowded", "fragile")}
    figure = pages_figure(run(tmp_path, feeds, algorithms, sizes=[2], min_gaps=[1, 2]))
    assert "min_gap=2, left out for not honouring the rules: flow and crowded." in figure.caption
    assert "Left out are the means of fragile" in figure.caption
    assert "fragile on level (seed 1, page-size 2) and in 1 other run: failed" in caplog.text
    assert "crowded" not in caplog.text
    shown = figure.rows.drop_nulls("share").select("min_gap", "algorithm").unique()
    assert sorted(shown.rows()) == [(1, "crowded"), (1, "flow")]
    figure.draw(looks_of(algorithms))


def test_a_feed_with_no_ad_in_its_top_counts_in_no_mean(tmp_path):
    deep = Instance.from_edges(["a"], [9], [1.0])
    algorithms = named("forward-greedy", "online", "refined")
    figure = pages_figure(
        run(tmp_path, {"a": [HUMP, deep], "b": [deep] * 2}, algorithms, n_slots=3)
    )
    rows = figure.rows.filter(algorithm="forward-greedy")
    assert rows["share"].to_list() == pytest.approx([1 / 3, 1 / 3, None])
    nothing = pages_figure(run(tmp_path, {"b": [deep]}, algorithms, n_slots=3))
    assert nothing.result == "No algorithm has a share on every feed in pages."
    nothing.draw(looks_of([]))


def test_a_study_with_a_page_size_keeps_the_whole_feeds_optimum_and_says_so(tmp_path):
    setup = {"q": 0.5, "settings": {"page_size": 1}}
    runs, _ = study(tmp_path, {"hump": HUMP}, named("optimal", "matching"), setup=setup)
    assert runs["reward"].to_list() == pytest.approx([3, 1])
    assert runs["share_of_optimum"].to_list() == pytest.approx([1, 1 / 3])

    settings = "q=0.5, q_ad=0.5, page_size=1"
    feeds = {"family": "heavy-bottom", "constants": {"n_ads": 1, "n_slots": 3, "low": 9, "high": 9}}
    rates, frontier = tmp_path / "rates.parquet", tmp_path / "frontier.parquet"
    one = Setup(algorithms=named("matching"), time_limit=300, q=0.1, settings={"page_size": 1})
    run_one_rate(rates, one, **feeds, seeds=1, spreads=[], falls=[1])
    assert pl.read_parquet(rates)["share"].to_list() == pytest.approx([2.7 / 6.561] * 2)
    run_frontier(frontier, **feeds, **setup, sessions=2, interval=2, keep_items=[1], caps=[1])
    write_report(tmp_path, [], frontier=frontier, experiments={"one-rate": [rates]})
    page = text_of(tmp_path)
    assert "Use matching. It earns 33.33% of the proven optimum" in page
    assert "The algorithms get each feed a page at a time" in page
    assert f"rebuilt with {settings} (but optimal sees the whole feed)." in page
    assert f"3 slots, with {settings}. The baseline" in page
    assert "is told q=0.1, q_ad=0.1, page_size=1 (but optimal" in page
    assert set(pl.read_csv(tmp_path / "findings.csv")["verdict"]) == {"not-comparable"}

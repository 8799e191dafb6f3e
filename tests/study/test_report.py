"""The tables, figures and page, from made-up runs that are incomplete, odd or oddly named."""

import json
import math
import pickle
import re
from html import unescape
from itertools import product

import polars as pl
import pytest
from matplotlib.text import Text

from feedads import Instance
from feedads.charts.style import looks_of
from feedads.study import build_own_dataset, show_rewards, write_report, write_tables
from feedads.study.reporting import figures, plots
from feedads.study.store import SCHEMAS, write_results


def write_runs(folder, rewards, places):
    """Store each algorithm's rewards by seed at each place. None is a failure."""
    rows = [
        {"experiment": "main", "source": "made up", "q": 0.1, "algorithm": name, "seed": seed}
        | {"status": "failed" if reward is None else "ok", "gap": 0.0, "reward": reward}
        | {"log_reward": None if reward is None else math.log(reward) if reward else -math.inf}
        | {"seconds": 0.001, "ad": "a", "slot": 1, "reach": 1.0}
        | dict.fromkeys(["readers_mean", "readers_p10", "readers_p50", "readers_p90"], reward)
        | place
        for place, (name, by_seed) in product(places, rewards.items())
        for seed, reward in enumerate(by_seed)
    ]
    for kind, schema in SCHEMAS.items():
        kept = [row for row in rows if kind == "runs" or row["status"] == "ok"]
        write_results(pl.DataFrame(kept, schema), folder / f"{kind}.parquet")
    return folder


def tabulate(folder, rewards, datasets=("feed",), more=(), **options):
    pl.DataFrame({"ad": "a", "slot": 1, "reward": 1.0}).write_parquet(folder / "instance.parquet")
    runs = write_runs(folder / "runs", rewards, [{"dataset": name} for name in datasets])
    files = {name: {0: folder / "instance.parquet"} for name in datasets}
    write_tables(files, [runs, *more], folder, **options)


def report(folder, rewards, datasets=("feed",), more=(), sweeps=()):
    """Return the page's text."""
    tabulate(folder, rewards, datasets, more)
    write_report(folder, sweeps)
    return text_of(folder)


def report_on(folder, experiment, *files):
    """Return the text of a page that has an experiment's files."""
    tabulate(folder, {"optimal": [1.0]})
    write_report(folder, [], experiments={experiment: [folder / file for file in files]})
    return text_of(folder)


def text_of(folder):
    text = re.sub("<[^>]*>", " ", (folder / "report.html").read_text("utf-8"))
    return " ".join(unescape(text).split())


@pytest.fixture(autouse=True)
def _drawn_only_on_request(request, monkeypatch):
    if "drawn" not in request.fixturenames:
        monkeypatch.setattr(figures.Figure, "draw", lambda figure, looks, printing: {"svg": b""})


@pytest.fixture
def drawn(monkeypatch):
    """The figures, drawn and not saved, with their x labels, in the order of the page."""
    kept = {}

    def export(figure):
        kept[figure.axes[0].get_xlabel(), len(kept)] = figure
        return {"svg": b""}

    monkeypatch.setattr(figures, "export", export)
    return kept


def texts_in(figure):
    return {text.get_text() for text in figure.findobj(Text)}


LUCKY = {"lucky": [None, 9.0, 9.0], "steady": [0.5, 5.0, 5.0], "optimal": [1.0, 10.0, 10.0]}


def test_a_mean_that_lacks_a_hard_seed_is_marked_wherever_it_is_shown(tmp_path, drawn, capsys):
    page = report(tmp_path, LUCKY)
    assert "lucky* 90.00%" in page
    assert "lucky 90.00%* " in page
    assert "lucky* over steady +40.000" in page
    quality, reward, slots, _ = drawn.values()
    for figure in (quality, reward, slots):
        assert {"lucky*", "steady"} < texts_in(figure)
        assert figure.axes[0].get_xlabel().endswith("* lacks some runs")
    assert [bool(bar.get_hatch()) for bar in reward.axes[0].patches] == [True, False, False]
    show_rewards(tmp_path)
    out = capsys.readouterr().out
    assert re.search(r"lucky +(90.00|89.99)%\*\nsteady +[\d.]+%\n", out)
    assert re.search(r"lucky\* +(90.00|89.99)% ", out)
    assert pl.read_csv(tmp_path / "rewards.csv")["whole"].to_list() == [False, True, True]


def test_the_metrics_leave_out_such_a_mean(tmp_path):
    tabulate(tmp_path, LUCKY)
    assert json.loads((tmp_path / "metrics.json").read_text()) == {
        "share": {"optimal": 1, "steady": pytest.approx(0.5)},
        "best_reward": {"feed": 7},
        "share_by_dataset": {"feed": {"optimal": 1, "steady": pytest.approx(0.5)}},
    }


def test_a_sweep_has_a_gap_there_and_the_console_counts_its_failures_too(tmp_path, drawn, caplog):
    def at(*values):
        return [{"experiment": "q", "dataset": "symmetric", "value": value} for value in values]

    whole = write_runs(tmp_path / "whole", LUCKY | {"lucky": [0.9, 9.0, 9.0]}, at(0.1, 0.3))
    page = report(tmp_path, LUCKY, sweeps=[whole, write_runs(tmp_path / "gap", LUCKY, at(0.2))])
    for name in ("reward", "share"):
        rows = pl.read_csv(tmp_path / "figures" / f"{name}-by-q.csv")
        assert rows.filter(algorithm="lucky")["value"].to_list() == [0.1, 0.3]
    line = list(drawn.values())[2].axes[0].lines[0]
    assert line.get_ydata() == pytest.approx([6.3, math.nan, 6.3], nan_ok=True)
    assert "Left out are the means of lucky" in page
    show_rewards(tmp_path)
    assert "2 runs of lucky failed." in caplog.text
    assert "2 runs of lucky failed." in page


@pytest.mark.parametrize(("seeds", "warned"), [(1, False), (9, True), (10, False)])
def test_few_seeds_are_said_to_give_rough_intervals(tmp_path, seeds, warned):
    assert ("intervals are rough" in report(tmp_path, {"optimal": [1.0] * seeds})) == warned


def test_a_feed_with_nothing_to_earn_counts_in_no_mean_and_costs_no_seed(tmp_path, drawn):
    zeros = {"half": [0.0, 0.0], "optimal": [0.0, 0.0]}
    barren = write_runs(tmp_path / "barren", zeros, [{"dataset": "barren"}])
    page = report(tmp_path, {"half": [1.0, 0.0, 1.0], "optimal": [2.0, 0.0, 2.0]}, more=[barren])
    assert "Nothing can be earned on 3 instances of feed, barren" in page
    summary = pl.read_csv(tmp_path / "summary.csv").filter(algorithm="half")
    assert summary["share", "lowest", "highest", "whole"].row(0) == (0.5, 0.5, 0.5, True)
    assert pl.read_csv(tmp_path / "differences.csv")["seeds"][0] == 2


def test_without_optimal_the_algorithms_are_compared_with_the_best_of_them(tmp_path, drawn):
    page = report(tmp_path, {"worse": [1.0, 2.0], "better": [3.0, 6.0]})
    assert "It earns 100% of the best reward" in page
    assert "worse 33.33% [33.33, 33.34]" in page
    assert "better over worse +66.667" in page
    assert "better 4.5 [0 to 23.56]" in page  # 4.5 + 1.5 * 12.706, Student's quantile
    assert r"33.33\%" in (tmp_path / "tables" / "summary.tex").read_text()
    lead = pl.read_csv(tmp_path / "differences.csv").filter(algorithm="better").row(0, named=True)
    assert (lead["difference"], lead["share_of"]) == (pytest.approx(2 / 3), "best")
    assert json.loads((tmp_path / "metrics.json").read_text())["share"] == {}


def test_a_study_in_which_no_run_answers_still_has_a_report(tmp_path, drawn):
    assert "No algorithm can be advised" in report(tmp_path, {"a": [None], "optimal": [None]})


def test_a_study_of_own_data_has_no_table_or_caption_about_the_papers_instances(tmp_path):
    page = report(tmp_path, {"optimal": [1.0]})
    assert ("Table 1" in page, "Their seconds" in page) == (False, False)
    assert "Table 1" in report(tmp_path, {"optimal": [1.0]}, ["youtube"])


def test_a_warning_about_an_own_datasets_seeds_reaches_the_page(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "seedless.py").write_text("def draw(seed):\n    return [[1.0]]")
    files = {seed: tmp_path / f"{seed}.parquet" for seed in (0, 1)}
    build_own_dataset("seedless:draw", files, project=tmp_path)
    runs = write_runs(tmp_path / "runs", {"optimal": [1.0, 1.0]}, [{"dataset": "mine"}])
    write_tables({"mine": files}, [runs], tmp_path)
    write_report(tmp_path, [])
    assert "mine: seedless:draw gives one instance for two seeds" in text_of(tmp_path)


def test_the_main_runs_latex_comes_with_the_tables_and_the_report_adds_only_the_rest(tmp_path):
    tabulate(tmp_path, LUCKY)
    written = {path.stem: path for path in (tmp_path / "tables").iterdir()}
    assert set(written) == {
        *("summary", "differences", "shares", "datasets", "hardness"),
        *("lucky-paired", "steady-paired"),
    }
    for path in written.values():
        assert r"\scriptsize With q = 0.1." in path.read_text()
        path.unlink()
    write_report(tmp_path, [])
    assert [path.name for path in (tmp_path / "tables").iterdir()] == ["findings.tex"]


def test_the_worst_run_is_beside_its_mean_wherever_that_is_shown(tmp_path, capsys):
    page = report(tmp_path, {"idea": [0.875, 0.25, 0.75], "optimal": [1.0] * 3})
    show_rewards(tmp_path)
    for text in (page, capsys.readouterr().out, (tmp_path / "tables/summary.tex").read_text()):
        assert re.search(r"idea .*62.50.*25.00.*feed, seed[ ~]1", text)
    assert "worst 25.00, seed 1" in page


def test_an_own_algorithm_is_set_against_each_other_one_seed_by_seed(tmp_path):
    mine, theirs = [0.75, 0.25, 0.5 + 1e-8, 0.125, None], [0.5] * 5
    page = report(tmp_path, {"idea": mine, "flow": theirs, "optimal": [1.0] * 5})
    pairs = pl.read_csv(tmp_path / "differences.csv").filter(dataset="feed", algorithm="idea")
    assert pairs["other", "wins", "ties", "losses", "loses_most"].rows() == [
        ("flow", 1, 1, 2, "feed 3; feed 1"),
        ("optimal", 0, 0, 4, "feed 3; feed 1; feed 2"),
    ]
    # The leads are 25, -25, 0 and -37.5, with a standard error of 13.8585, and t is 3.18245.
    assert "flow -9.375 [-53.479, +34.729] 1/1/2 seeds 3, 1" in page
    latex = (tmp_path / "tables/idea-paired.tex").read_text()
    assert re.search(r"flow .*\$-\$9.375.*\$-\$53.479.*1/1/2.*seeds 3, 1", latex)
    assert not (tmp_path / "tables/flow-paired.tex").exists()


def test_the_terminal_has_every_dataset_within_100_columns(tmp_path, capsys):
    names = [f"dataset{number}" for number in range(12)]
    tabulate(tmp_path, {"backward-greedy": [0.5], "optimal": [1.0]}, names)
    show_rewards(tmp_path)
    lines = capsys.readouterr().out.splitlines()
    assert max(len(line) for line in lines if str(tmp_path) not in line) <= 100
    headers = [line.split()[1:] for line in lines if re.match("algorithm +dataset", line)]
    assert [name for header in headers for name in header] == names


def test_the_cost_of_each_ad_once_is_shown_and_its_runs_count_nowhere_else(tmp_path, caplog):
    def repeated(dataset, optima):
        place = {"experiment": "repeated", "dataset": dataset, "settings": "repeat=True"}
        return write_runs(tmp_path / dataset, {"optimal": optima}, [place])

    optima = {"easy": [3.0, 6.0], "hard": [4.0, 12.0], "unproven": [3.0, None]}
    more = [repeated(*each) for each in optima.items()]
    page = report(tmp_path, {"optimal": [3.0, 6.0]}, list(optima), more)
    assert pl.read_csv(tmp_path / "datasets.csv")["once_cost", "once_cost_max"].rows() == [
        (0, 0),
        pytest.approx(((1 / 4 + 1 / 2) / 2, 1 / 2)),
        (None, None),
    ]
    assert "costs under 0.1% of the optimum on easy. " in page
    assert "The rule costs 37.5% on hard." in page
    assert pl.read_csv(tmp_path / "rewards.csv")["runs", "reward_mean"].rows() == [(2, 4.5)] * 3
    show_rewards(tmp_path)
    assert "failed" not in page + caplog.text


def test_a_datasets_row_has_its_sizes_its_hash_and_the_depth_of_its_reward(tmp_path):
    files = {seed: tmp_path / f"{seed}.parquet" for seed in range(3)}
    notes = {"download": {"sha256": "0123", "rows": 7}}
    for file, rewards in zip(files.values(), [[0, 5, 6], [1, 9, 2], [3, 4, 5]], strict=True):
        instance = Instance.from_edges(["a", "a", "b"], [1, 2, 2], rewards, 40)
        instance.write_parquet(file, parameters=notes)
    runs = write_runs(tmp_path / "runs", {"optimal": [1.0] * 3}, [{"dataset": "feed"}])
    # Slots 2, 7 and 30 earn 90%, 9.5% and 0.5%, and on the last seed they are twice as deep.
    ads = pl.DataFrame({"slot": [30, 2, 7], "reward": [50, 180, 95], "reach": [0.01, 0.5, 0.1]})
    placed = pl.read_parquet(runs / "placements.parquet").drop(ads.columns).join(ads, how="cross")
    placed = placed.with_columns(pl.col("slot") * (1 + pl.col("seed") // 2))
    write_results(
        placed.select(*SCHEMAS["placements"]).cast(SCHEMAS["placements"]),
        runs / "placements.parquet",
    )
    write_tables({"feed": files}, [runs], tmp_path)
    write_report(tmp_path, [])
    row = pl.read_csv(tmp_path / "datasets.csv").row(0, named=True)
    expected = {"n_ads": 2, "n_slots": 40, "n_edges": 3, "reward_min": 0, "reward_max": 9}
    expected |= {"zero_rewards": 1 / 3, "depth_99": 7, "depth_99_max": 14, "once_cost": None}
    assert {name: row[name] for name in expected} == expected
    sources = json.loads((tmp_path / "provenance.json").read_text())["sources"]
    assert sources == {"feed": {"source": "made up", "sha256": "0123", "rows": 7}}


@pytest.mark.parametrize(
    ("matching", "sentence"),
    [
        ([1.0, 1.0], "lose to matching on feed by 25.0 points (75.00% and 50.00% against 100%)"),
        ([0.7, 0.7], "No baseline beats"),  # it beats only one of them
        ([1.0, 0.7], "cannot tell whether matching beats"),
    ],
)
def test_the_report_says_where_a_baseline_beats_both_of_the_papers(tmp_path, matching, sentence):
    rewards = {"backward-greedy": [0.75] * 2, "backward-proxy": [0.5] * 2, "optimal": [1.0] * 2}
    assert sentence in report(tmp_path, rewards | {"matching": matching})


def test_a_stand_in_is_labelled_in_a_sweep_and_in_the_metrics(tmp_path):
    place, once = {"dataset": "youtube", "source": "stand-in"}, {"optimal": [1.0]}
    more = write_runs(tmp_path / "more", once, [place])
    swept = write_runs(tmp_path / "q", once, [place | {"experiment": "q", "value": 0.2}])
    assert "Share on youtube (stand-in)" in report(tmp_path, once, more=[more], sweeps=[swept])
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert list(metrics["share_by_dataset"]) == ["feed", "youtube-stand-in"]


def test_every_section_has_a_link_and_every_link_its_section(tmp_path):
    report(tmp_path, LUCKY)
    html = (tmp_path / "report.html").read_text("utf-8")
    links = set(re.findall('href="#(.*?)"', html))
    assert {"ranking", "marked", "reward-on-each-dataset"} < links
    assert links == set(re.findall('<h2 id="(.*?)"', html))


def test_a_sweep_draws_coinciding_curves_as_one_and_each_marker_at_its_own_q(tmp_path, drawn):
    rewards = {"a": [9.9], "b": [9.5], "poor": [5.0], "optimal": [10.0]}
    grid = [{"experiment": "q", "dataset": "bids", "value": q} for q in (0.01, 0.9)]
    report(tmp_path, {"optimal": [1.0]}, sweeps=[write_runs(tmp_path / "q", rewards, grid)])
    reward, share = (figure for figure in drawn.values() if "poor" in texts_in(figure))
    (axes,) = reward.axes
    assert axes.get_legend_handles_labels()[1] == ["poor", "the other 3, within\n15% of the best"]
    for line in axes.lines:
        points = (line.get_transform() - axes.transData).transform(line.get_xydata())
        assert points[:, 0] == pytest.approx([0.01, 0.9])
    assert [label.get_text() for label in share.axes[-1].get_xticklabels()] == ["0.01", "0.9"]


def test_a_figure_can_be_sent_to_another_process_and_gives_the_same_files(monkeypatch):
    monkeypatch.undo()  # so that it is drawn
    rows = pl.DataFrame({"algorithm": "a", "mean": 2.0, "low": 1.0, "high": 3.0, "whole": True})
    figure = figures.Figure("f", "", "", "", rows, plots.plot_bars, {"label": "Reward of refined"})
    files = figure.draw(looks_of(["a"]))
    assert pickle.loads(pickle.dumps(figure)).draw(looks_of(["a"])) == files
    assert files["pdf"].count(b"/FontFile2") == 1

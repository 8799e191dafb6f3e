"""The tables, figures and page, from made-up runs that are incomplete, odd or oddly named."""

import json
import math
import re
import shutil
import subprocess
from itertools import product

import polars as pl
import pytest
from matplotlib.text import Text

from feedads import Instance
from feedads.datasets import FAMILIES
from feedads.study import build_own_dataset, show_rewards, write_report, write_tables
from feedads.study.reporting import figures
from feedads.study.store import SCHEMAS, write_results

LONG = "my-very_long-algorithm-with-a-lookahead-of-three-and-WWWWWWWWWWWWWWWWWWWW-v2"


def write_runs(folder, rewards, places):
    """Store each algorithm's rewards by seed at each place. None is a failure."""
    rows = [
        {"experiment": "main", "source": "made up", "q": 0.1, "algorithm": name, "seed": seed}
        | {"status": "failed" if reward is None else "ok", "gap": 0.0, "reward": reward}
        | {"log_reward": None if reward is None else math.log(reward) if reward else -math.inf}
        | {"seconds": 0.001, "ad": "a", "slot": 1}
        | dict.fromkeys(["readers_mean", "readers_p10", "readers_p50", "readers_p90"], reward)
        | place
        for place, (name, by_seed) in product(places, rewards.items())
        for seed, reward in enumerate(by_seed)
    ]
    for kind, schema in SCHEMAS.items():
        kept = [row for row in rows if kind == "runs" or row["status"] == "ok"]
        write_results(pl.DataFrame(kept, schema), folder / f"{kind}.parquet")
    return folder


def report(folder, rewards, datasets=("feed",), more=(), sweeps=()):
    """Return the page's text."""
    files = {name: {0: folder / f"{name}.parquet"} for name in datasets}
    for (file,) in map(dict.values, files.values()):
        Instance.from_matrix([[1.0]]).write_parquet(file)
    runs = write_runs(folder / "runs", rewards, [{"dataset": name} for name in datasets])
    write_tables(files, [runs, *more], folder)
    write_report(folder, sweeps)
    return text_of(folder)


def report_on(folder, experiment, *files):
    """Return the text of a page that has an experiment's files."""
    report(folder, {"optimal": [1.0]})
    write_report(folder, [], experiments={experiment: [folder / file for file in files]})
    return text_of(folder)


def text_of(folder):
    return " ".join(re.sub("<[^>]*>", " ", (folder / "report.html").read_text("utf-8")).split())


@pytest.fixture(autouse=True)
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
    assert "lucky* steady +40.000" in page
    quality, reward, slots, _ = drawn.values()
    for figure in (quality, reward, slots):
        assert {"lucky*", "steady"} < texts_in(figure)
        assert figure.axes[0].get_xlabel().endswith("* lacks some runs")
    assert [bool(bar.get_hatch()) for bar in reward.axes[0].patches] == [True, False, False]
    show_rewards(tmp_path)
    assert re.search(r"lucky +(90.00|89.99)%\*\nsteady +[\d.]+%\n", capsys.readouterr().out)
    assert pl.read_csv(tmp_path / "rewards.csv")["whole"].to_list() == [False, True, True]


def test_the_metrics_leave_out_such_a_mean(tmp_path):
    report(tmp_path, LUCKY)
    assert json.loads((tmp_path / "metrics.json").read_text()) == {
        "share": {"optimal": 1, "steady": pytest.approx(0.5)},
        "best_reward": {"feed": 7},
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
    assert "2 of the runs" in caplog.text
    assert re.search("2 (runs )?failed", page)


@pytest.mark.parametrize(("seeds", "warned"), [(1, False), (9, True), (10, False)])
def test_few_seeds_are_said_to_give_rough_intervals(tmp_path, seeds, warned):
    assert ("intervals are rough" in report(tmp_path, {"optimal": [1.0] * seeds})) == warned


def test_a_feed_with_nothing_to_earn_counts_in_no_mean_and_costs_no_seed(tmp_path):
    zeros = {"half": [0.0, 0.0], "optimal": [0.0, 0.0]}
    barren = write_runs(tmp_path / "barren", zeros, [{"dataset": "barren"}])
    page = report(tmp_path, {"half": [1.0, 0.0, 1.0], "optimal": [2.0, 0.0, 2.0]}, more=[barren])
    assert "Nothing can be earned on 3 instances of feed, barren" in page
    summary = pl.read_csv(tmp_path / "summary.csv").filter(algorithm="half")
    assert summary["share", "lowest", "highest", "whole"].row(0) == (0.5, 0.5, 0.5, True)
    assert pl.read_csv(tmp_path / "differences.csv")["seeds"][0] == 2


def test_without_optimal_the_algorithms_are_compared_with_the_best_of_them(tmp_path):
    page = report(tmp_path, {"worse": [1.0, 2.0], "better": [3.0, 6.0]})
    assert "It earns 100% of the best reward" in page
    assert "worse 33.33% [33.33, 33.34]" in page
    assert "better worse +66.667" in page
    assert "better 4.5 [0 to 23.56]" in page  # 4.5 + 1.5 * 12.706, Student's quantile
    assert r"33.33\%" in (tmp_path / "tables" / "summary.tex").read_text()
    lead = pl.read_csv(tmp_path / "differences.csv").filter(algorithm="better").row(0, named=True)
    assert (lead["difference"], lead["share_of"]) == (pytest.approx(2 / 3), "best")
    assert json.loads((tmp_path / "metrics.json").read_text())["share"] == {}


def test_a_study_in_which_no_run_answers_still_has_a_report(tmp_path):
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


def report_long_names(folder, datasets, families=()):
    names = ["optimal", "online", "backward-greedy", "W" * 12, LONG, f"{LONG}1"]
    rewards = {name: [12345.0 - 900 * rank, 23456.0] for rank, name in enumerate(names)}
    rewards[LONG][0] = None
    grid = [{"experiment": "q", "dataset": "bids", "value": q} for q in (0.1, 0.5)]
    swept = write_runs(folder / "sweep", rewards | {LONG: [1.0, 2.0]}, grid)
    factors = [{"experiment": "threshold", "dataset": datasets[0], "value": v} for v in range(8)]
    varied = write_runs(folder / "varied", {"online": [1.0, 2.0]}, factors)
    families = [{"dataset": name, "source": "synthetic"} for name in families]
    report(
        folder, rewards, datasets, [varied, write_runs(folder / "more", rewards, families)], [swept]
    )


def test_long_names_are_whole_and_leave_every_figure_its_axes(tmp_path, drawn):
    report_long_names(tmp_path, [f"data-{LONG}"])
    assert len(drawn) == 7
    for label, figure in drawn.items():
        figure.draw_without_rendering()
        inked, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
        assert min(inked.x0, inked.y0, width - inked.x1, height - inked.y1) >= 0, label
        assert min(min(axes.bbox.size) for axes in figure.axes) >= 0.4 * figure.dpi, label
        assert any(LONG in text.replace("\n", "") for text in texts_in(figure)), label


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on PATH")
def test_tables_of_many_long_names_fit_across_a_two_column_page(tmp_path):
    report_long_names(tmp_path, [f"data{number}-{LONG}" for number in range(5)], FAMILIES)
    tables = "".join(rf"\input{{{path.stem}}}\par" for path in (tmp_path / "tables").iterdir())
    page = r"\documentclass{article}\usepackage{booktabs}\textwidth=7in\parindent=0pt"
    (tmp_path / "tables/all.tex").write_text(rf"{page}\begin{{document}}{tables}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "all.tex"]
    log = subprocess.check_output(command, cwd=tmp_path / "tables", text=True)
    assert "shares-2.tex" in log.replace("\n", "")
    assert r"Overfull \hbox" not in log

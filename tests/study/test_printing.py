"""The section `figures`: what the figures and tables show, and that they fit each width."""

import re
import shutil
import subprocess
from itertools import combinations

import polars as pl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from feedads.charts.style import lay_out, looks_of
from feedads.datasets import FAMILIES
from feedads.study import write_report
from feedads.study.printing import Printing
from feedads.study.reporting import figures, plots
from tests.pages import ROOT
from tests.study.test_report import tabulate, text_of, texts_in, write_runs

LONG = "my-very_long-algorithm-with-a-lookahead-of-three-and-WWWWWWWWWWWWWWWWWWWW-v2"
ODD = r"_ε $5 & 50% <b>#1</b> \input{x}^~$"
ROOM = {"half-column": 3.33 / 2, "column": 3.33, "page": 7.0}
STORED = ROOT / "tests/formats/v3"
EXPERIMENTS = ("one-rate", "fatigue", "pages", "payments", "budgets", "real-readers", "online")


@pytest.fixture
def drawn(monkeypatch):
    """The figures by name, drawn and not saved."""
    kept, draw = {}, figures.Figure.draw

    def keep(figure, looks, printing):
        monkeypatch.setattr(figures, "export", lambda canvas: kept.update({figure.name: canvas}))
        draw(figure, looks, printing)
        return {"svg": b""}

    monkeypatch.setattr(figures.Figure, "draw", keep)
    monkeypatch.setattr(figures, "_WORTH_A_PROCESS", 1000)
    return kept


def report_of_everything(folder, printing, datasets, families=()):
    """It has long names, a sweep, the thresholds and each experiment."""
    names = ["optimal", "online", "backward-greedy", "W" * 12, "odd", LONG]
    rewards = {name: [12345.0 - 900 * rank, 23456.0] for rank, name in enumerate(names)}
    rewards[LONG][0] = None
    grid = [{"experiment": "q", "dataset": "bids", "value": q / 100} for q in range(5, 95, 10)]
    swept = write_runs(folder / "sweep", rewards | {LONG: [1.0, 2.0]}, grid)
    factors = [{"experiment": "threshold", "dataset": datasets[0], "value": v} for v in range(8)]
    varied = write_runs(folder / "varied", {"online": [1.0, 2.0]}, factors)
    families = [{"dataset": name, "source": "synthetic"} for name in families]
    more = [varied, write_runs(folder / "more", rewards, families)]
    tabulate(folder, rewards, datasets, more, printing=printing)
    stored = {name: [STORED / f"{name}.parquet"] for name in EXPERIMENTS}
    frontier = STORED / "frontier.parquet"
    write_report(folder, [swept], frontier=frontier, experiments=stored, printing=printing)


def inked_texts(figure, monkeypatch):
    """Return each text that is really drawn, with its box."""
    found, draw = {}, Text.draw

    def note(text, renderer):
        if text.get_visible() and text.get_text():
            found[text] = text.get_window_extent(renderer)
        draw(text, renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", note)
        FigureCanvasAgg(figure)
        figure.draw_without_rendering()
    return found


def fitting_texts(figure, width, monkeypatch):
    """Return its texts, having checked that they are whole, legible and clear of each other."""
    lay_out(figure)
    texts = inked_texts(figure, monkeypatch)
    assert ROOM[width] - 0.05 < figure.get_figwidth() <= ROOM[width]
    assert min(text.get_fontsize() for text in texts) >= 7
    inner = {text: box.padded(-1) for text, box in texts.items()}
    page = figure.bbox
    assert [t for t, box in inner.items() if page.count_contains(box.corners()) < 4] == []
    assert [(a, b) for a, b in combinations(inner, 2) if inner[a].overlaps(inner[b])] == []
    assert min(min(axes.bbox.size) for axes in figure.axes) >= 0.4 * figure.dpi
    return texts


@pytest.mark.parametrize(
    ("width", "chosen"), [*((width, None) for width in ROOM), ("half-column", ["backward-greedy"])]
)
def test_every_figure_fits_its_width_with_whole_and_legible_text(
    tmp_path, monkeypatch, width, chosen
):
    names = []

    def check(figure):
        texts = fitting_texts(figure, width, monkeypatch)
        names.append(any(LONG in text.get_text().replace("\n", "") for text in texts))
        return {"svg": b""}

    monkeypatch.setattr(figures, "export", check)
    monkeypatch.setattr(figures, "_WORTH_A_PROCESS", 1000)
    printing = Printing(
        algorithms=chosen, names={"odd": ODD}, highlight="backward-greedy", width=width
    )
    report_of_everything(tmp_path, printing, [f"data-{LONG}"])
    assert len(names) > 9
    assert chosen or all(names[:7])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on PATH")
@pytest.mark.parametrize("width", ROOM)
def test_every_table_fits_its_width_and_a_name_stays_text(tmp_path, monkeypatch, width):
    monkeypatch.setattr(figures, "draw_all", lambda given, *_: [{"svg": b""}] * len(given))
    printing = Printing(names={"odd": ODD}, highlight="odd", width=width)
    datasets = [f"data-{LONG}", "W" * 30, "youtube", "criteo"]
    report_of_everything(tmp_path, printing, datasets, FAMILIES)
    files = sorted((tmp_path / "tables").iterdir())
    tables = "".join(rf"\input{{{path.stem}}}\par" for path in files)
    page = rf"\documentclass{{article}}\usepackage{{booktabs}}\textwidth={ROOM[width]}in"
    document = rf"{page}\parindent=0pt\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "tables/all.tex").write_text(document)
    command = ["pdflatex", "-interaction=nonstopmode", "all.tex"]
    log = subprocess.check_output(command, cwd=tmp_path / "tables", text=True)
    assert r"Overfull \hbox" not in log
    assert ("shares-synthetic-2" in [path.stem for path in files]) == (width != "page")
    assert r"\textbackslash{}" in (tmp_path / "tables/summary.tex").read_text()
    assert ODD in text_of(tmp_path)
    assert "<b>#1" not in (tmp_path / "report.html").read_text("utf-8")


def test_a_pdf_has_the_width_and_a_name_is_no_mathematics():
    rows = pl.DataFrame({"algorithm": "a", "mean": 2.0, "low": 1.0, "high": 3.0, "whole": True})
    figure = figures.Figure("f", "", "", "", rows, plots.plot_bars, {"label": "Reward"})
    files = figure.draw(looks_of(["a"]), Printing(names={"a": r"$\nonsense$"}, width="page"))
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", files["pdf"])[1]) == 7 * 72
    assert rb"$\nonsense$" in files["svg"]


def test_the_chosen_algorithms_are_shown_by_their_names_and_the_data_keeps_them_all(
    tmp_path, drawn
):
    rewards = {"optimal": [8.0] * 2, "flow": [None, 7.0], "idea": [7.5] * 2, "online": [2.0] * 2}
    names = {"idea": "online", "online": "Theirs"}
    printing = Printing(algorithms=["idea", "online"], names=names, highlight="idea")
    tabulate(tmp_path, rewards, printing=printing)
    write_report(tmp_path, [], printing=printing)
    for name, figure in drawn.items():
        assert texts_in(figure) & {"flow*", "optimal", "idea", "Theirs", "online"} == {
            *names.values()
        }, name
        bold = {text.get_text() for text in figure.findobj(Text) if text.get_weight() == "bold"}
        assert bold - {""} == {"online"}
    slots = drawn["slots-feed"].axes[0].lines
    assert slots[0].get_linewidth() > 2 * slots[2].get_linewidth()
    for name in ("summary", "shares", "differences", "idea-paired"):
        table = (tmp_path / f"tables/{name}.tex").read_text().partition("toprule")[2]
        assert {*re.findall("flow|optimal|idea|Theirs|online|Some runs", table)} == {
            *names.values()
        }
    assert re.search(r"\\textbf\{online\} & .*\\textbf\{93.7[45]\\%\}", summary_of(tmp_path))
    assert "online over Theirs +68.750" in text_of(tmp_path)
    assert {*pl.read_csv(tmp_path / "figures/reward-feed.csv")["algorithm"]} == {*rewards}
    assert {*pl.read_csv(tmp_path / "summary.csv")["algorithm"]} == {*rewards}


def summary_of(folder):
    return (folder / "tables/summary.tex").read_text()


def test_an_experiment_without_the_chosen_algorithm_keeps_its_data_and_has_no_figure(
    tmp_path, drawn
):
    printing = Printing(algorithms=["idea"])
    tabulate(tmp_path, {"optimal": [1.0], "idea": [1.0]}, printing=printing)
    stored = {name: [STORED / f"{name}.parquet"] for name in ("real-readers", "payments")}
    write_report(tmp_path, [], experiments=stored, printing=printing)
    assert ("share-by-readers" in drawn, "payments-by-bidders" in drawn) == (False, True)
    assert "None of the chosen algorithms is in it." in text_of(tmp_path)
    assert (tmp_path / "figures/share-by-readers.csv").exists()
    assert not (tmp_path / "tables/real-readers.tex").exists()

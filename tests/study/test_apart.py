"""A dataset that is apart changes no figure over datasets, and keeps its own."""

import json

import polars as pl
import pytest

from feedads import InputError, Instance
from feedads.study import show_rewards, write_report, write_tables
from feedads.study.reporting import figures
from tests.study import test_pages
from tests.study.test_findings import ALL_HOLD, as_in_the_paper, verdicts
from tests.study.test_report import text_of, write_runs
from tests.study.test_runs import named

REWARDS = {
    "mild": {"idea": [1.0, 1.0], "rival": [0.8, 0.85], "optimal": [1.0, 1.0]},
    "hostile": {"idea": [0.25, 0.25], "rival": [0.8, 0.7], "optimal": [1.0, 1.0]},
}
OVER_DATASETS = ["summary.csv", "tables/summary.tex", "tables/differences.tex"]


@pytest.fixture(autouse=True)
def _not_drawn(monkeypatch):
    monkeypatch.setattr(figures.Figure, "draw", lambda *given, **more: {"svg": b""})


def study(folder, datasets, apart=(), **experiments):
    folder.mkdir()
    Instance.from_matrix([[1.0]]).write_parquet(file := folder / "instance.parquet")
    runs = [write_runs(folder / name, REWARDS[name], [{"dataset": name}]) for name in datasets]
    write_tables({name: {0: file} for name in datasets}, runs, folder, apart=apart)
    write_report(folder, [], experiments=experiments)
    return folder


def over_datasets(folder, capsys):
    show_rewards(folder)
    return [
        *((folder / name).read_text() for name in OVER_DATASETS),
        (folder / "figures/quality-against-time.csv").read_text(),
        pl.read_csv(folder / "differences.csv").filter(dataset="all datasets").rows(),
        json.loads((folder / "metrics.json").read_text())["share"],
        text_of(folder).partition("Use ")[2].partition("The ranking")[0],
        capsys.readouterr().out.partition("Over ")[2].partition("Source of")[0],
    ]


def test_the_means_are_those_of_a_study_without_it_and_its_own_rows_stay(tmp_path, capsys):
    alone, apart, mixed = (
        over_datasets(study(tmp_path / name, *given), capsys)
        for name, given in {
            "alone": [["mild"]],
            "apart": [REWARDS, ["hostile"]],
            "mixed": [REWARDS],
        }.items()
    )
    assert apart == alone
    assert not any(ours == theirs for ours, theirs in zip(apart, mixed, strict=True))
    folder = tmp_path / "apart"
    metrics = json.loads((folder / "metrics.json").read_text())
    assert metrics["share_by_dataset"]["hostile"]["idea"] == pytest.approx(0.25)
    assert "hostile" in (folder / "tables/shares.tex").read_text()
    assert pl.read_csv(folder / "datasets.csv")["apart"].to_list() == [False, True]
    assert "in no mean over datasets: hostile." in text_of(folder)
    assert "A single feed" not in text_of(folder)


def test_an_experiments_mean_leaves_it_out_too(tmp_path):
    feeds = {"mild": [Instance.from_matrix([[2.0, 2.0]])], "hostile": [test_pages.HUMP]}
    test_pages.run(tmp_path, feeds, named("matching"))
    folder = study(tmp_path / "study", REWARDS, ["hostile"], pages=[tmp_path / "pages.parquet"])
    rows = pl.read_csv(folder / "figures/share-by-page-size.csv")
    shares = dict(rows["dataset", "share"].rows())
    assert shares == pytest.approx({"all datasets": 1, "mild": 1, "hostile": 1 / 3})


def test_a_claim_over_the_four_families_is_not_judged_on_one_that_is_apart():
    pooled = dict.fromkeys("123", "not-comparable")
    assert verdicts(as_in_the_paper(), **{"heavy-top": {"apart": True}}) == ALL_HOLD | pooled
    assert verdicts(as_in_the_paper(), bids={"apart": True}) == ALL_HOLD


@pytest.mark.parametrize(
    ("apart", "message"), [(["hostil"], "Did you mean 'hostile'"), (REWARDS, "leaves no dataset")]
)
def test_an_unknown_name_or_every_name_is_refused(tmp_path, apart, message):
    with pytest.raises(InputError, match=message):
        study(tmp_path / "study", REWARDS, apart)

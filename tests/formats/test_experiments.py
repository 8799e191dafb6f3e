"""The experiments' files, as they were first written."""

from pathlib import Path

from feedads.study import write_report, write_tables

SAMPLES = Path(__file__).with_name("v2")
SENTENCES = {
    "one-rate": "costs refined 25.93 points",
    "pages": "that matching earns over the datasets is 100%",
    "payments": "with no cap, 60.0% from 2 bidders",
    "budgets": "with the budgets ignored, where 200% is claimed",
}


def test_the_experiments_of_version_2_give_their_sentences(tmp_path):
    write_tables({"feed": {0: SAMPLES / "instance.parquet"}}, [SAMPLES / "runs"], tmp_path)
    experiments = {name: [SAMPLES / f"{name}.parquet"] for name in SENTENCES}
    write_report(tmp_path, [], experiments=experiments)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert [name for name, sentence in SENTENCES.items() if sentence not in page] == []

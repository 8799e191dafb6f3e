"""The experiments' files, as they were first written."""

from pathlib import Path

from feedads.study import write_report, write_tables

SAMPLES = Path(__file__).with_name("v2")


def test_the_runs_on_one_rate_of_version_2_give_their_sentence(tmp_path):
    write_tables({"feed": {0: SAMPLES / "instance.parquet"}}, [SAMPLES / "runs"], tmp_path)
    write_report(tmp_path, [], experiments={"one-rate": [SAMPLES / "one-rate.parquet"]})
    assert "costs refined 25.93 points" in (tmp_path / "report.html").read_text("utf-8")

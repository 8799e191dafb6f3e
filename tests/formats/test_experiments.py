"""The experiments' files, as each format version wrote them."""

from pathlib import Path

from feedads.study import write_report, write_tables
from feedads.study.reporting.experiments import gather_experiments

HERE = Path(__file__).parent


def test_the_experiments_of_version_2_give_their_sentences(tmp_path):
    sentences = {
        "one-rate": "costs refined 25.93 points",
        "pages": "that matching earns over the datasets is 100%",
        "payments": "is paid is 60% with 2 bidders",
        "budgets": "pacing in hindsight bills 99.90% of the proven bound",
    }
    write_tables({"feed": {0: HERE / "v2/instance.parquet"}}, [HERE / "v2/runs"], tmp_path)
    experiments = {name: [HERE / f"v2/{name}.parquet"] for name in sentences}
    write_report(tmp_path, [], experiments=experiments)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert [name for name, sentence in sentences.items() if sentence not in page] == []


def test_those_of_version_3_give_theirs_with_the_source(tmp_path):
    sentences = {
        "frontier": "On own (stand-in), the lift of refined over an ad every 5 slots is +50.0%",
        "one-rate": "On own (stand-in), assuming one rate costs forward-greedy 0.00 points",
        "fatigue": "99.18% under the best fixed min_gap (2) and 100% when it is told.",
        "pages": "(includes stand-in data) is 100%",
        "online": "With 4, the best is refined, with 100%.",
        "payments": "The last runs from 30% to 33% with the spread of the bids.",
        "budgets": "On own (stand-in), pacing in hindsight bills 100%",
        "real-readers": "On own (stand-in), in feeds of only the top slots, "
        "forward-greedy earns 100%",
    }
    files = {name: [HERE / f"v3/{name}.parquet"] for name in sentences}
    results = " ".join(figure.result for figure in gather_experiments(files, tmp_path)[0])
    assert [name for name, sentence in sentences.items() if sentence not in results] == []
    assert "gains this share of the value: 0.0% under VCG" in results

import os
from pathlib import Path

import pytest

from feedads import allocate, read_instance
from feedads.datasets import build_youtube_paper, download_youtube
from feedads.model.instance_file import read_instance_notes


def regenerated(source, folder):
    download_youtube(source, folder / "raw.parquet")
    build_youtube_paper(folder / "paper.parquet", folder / "raw.parquet")
    instance = read_instance(folder / "paper.parquet")
    rewards = instance.edge_rewards
    assert (instance.n_ads, instance.n_slots, instance.n_edges) == (120, 14_999, 1_799_880)
    assert (f"{rewards.min():.1e}", f"{rewards.max():.2e}") == ("2.9e-05", "3.92e+05")
    assert allocate(instance, 0.1, "global-greedy").reward == pytest.approx(505_128.2276, abs=1e-4)
    return read_instance_notes(folder / "paper.parquet")["source"]


@pytest.mark.skipif("FEEDADS_REAL_DATA" not in os.environ, reason="needs the real YouTube file")
def test_the_real_file_gives_the_papers_instance(tmp_path):
    source = Path(os.environ["FEEDADS_REAL_DATA"], "youtube", "train.csv")
    assert regenerated(str(source), tmp_path) == "regenerated from file:train.csv"


def test_other_videos_give_way_to_the_published_statistics(tmp_path, saved, caplog):
    source = saved(b"category,adview\nA,5\n")
    assert regenerated(source, tmp_path) == "regenerated from published statistics"
    assert "does not hold the paper's videos" in caplog.text

import polars as pl
import pytest

from feedads.datasets import (
    build_criteo,
    cluster_criteo,
    download_criteo,
    simulate_criteo,
    stage_file,
)
from feedads.model.errors import InputError
from tests.datasets.samples import criteo_text, notes_of, rows_of

# Label, I1, I2. The rows are either near 0 or near 1,000. Of 7 rows in 3 slots, the first slot
# gets rows 0 to 2, the second rows 3 and 4, and the third rows 5 and 6.
LOG = [(0, 2, -3), (1, 4, ""), (0, 1000, 1), (1, 1002, 5), (0, 1004, ""), (0, "", ""), (0, 1, 9)]
NEAR_0 = [(3 + 4 * 10) / 2, 0, (0 + 9) / 2]
NEAR_1000 = [1000, (1002 * 10 + 1004) / 2, 0]


@pytest.fixture
def cluster(saved, tmp_path):
    def run(rows, **settings):
        download_criteo(saved(criteo_text(rows)), tmp_path / "raw")
        cluster_criteo(tmp_path / "raw", tmp_path / "clusters", seed=1, **settings)
        return tmp_path / "clusters"

    return run


def by_cluster(path, column):
    return sorted(pl.read_parquet(path).group_by("cluster").agg(column)[column].to_list())


@pytest.mark.parametrize("batch", [2, 100])
def test_rewards_match_a_case_worked_by_hand(cluster, monkeypatch, batch):
    monkeypatch.setattr(stage_file, "ROW_GROUP_SIZE", batch)
    means = cluster(LOG, clusters=2, slots=3)
    assert by_cluster(means, "reward") == [NEAR_0, NEAR_1000]
    assert by_cluster(means, "rows") == [[1, 2, 0], [2, 0, 2]]


def test_each_block_has_an_ad_per_cluster_on_its_own_slots(cluster, tmp_path, out):
    means = cluster(LOG, clusters=2, slots=3)
    simulate_criteo(tmp_path / "blocks", seed=1, slots=3, blocks=3, slots_per_block=1)
    build_criteo(means, tmp_path / "blocks", out)
    block_of = dict(rows_of(tmp_path / "blocks"))
    expected = [(2 * block_of[slot] + k, slot, reward) for slot, k, _, reward in rows_of(means)]
    assert rows_of(out) == expected


def test_the_sample_comes_from_the_whole_file_and_every_row_is_counted(cluster, monkeypatch):
    monkeypatch.setattr(stage_file, "ROW_GROUP_SIZE", 100)
    means = cluster(
        [(0, 1), (1, 1)] * 150 + [(0, 500), (1, 500)] * 100, clusters=2, slots=1, sample_rows=40
    )
    assert by_cluster(means, "rows") == [[200], [300]]


@pytest.mark.parametrize(
    ("scaling", "rewards"), [("none", [[5000.5], [30_000]]), ("signed-log", [[1], [20_000]])]
)
def test_scaling_changes_the_clusters_and_not_a_rows_reward(cluster, scaling, rewards):
    rows = [(0, 1), (0, 10_000), (0, 30_000)] * 20
    assert by_cluster(cluster(rows, clusters=2, slots=1, scaling=scaling), "reward") == rewards


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (LOG, {}, "need at least 100 different rows.* hold 7"),
        ([(0, 1), (1, 1)] * 100, {"clusters": 2}, "need at least 2 different rows.* hold 1"),
        (LOG, {"sample_rows": 50}, "sample_rows is 50, but must be at least 100"),
        (LOG, {"scaling": "log"}, "none or signed-log"),
    ],
)
def test_too_little_data_or_a_bad_setting_says_what_is_needed(cluster, rows, settings, message):
    with pytest.raises(InputError, match=message):
        cluster(rows, **settings)


def test_slots_without_rows_are_reported(cluster, caplog):
    cluster(LOG, clusters=2, slots=10)
    assert "3 slots have no row" in caplog.text


def test_the_slots_are_dealt_evenly_and_by_the_seed(tmp_path):
    for seed in (1, 2):
        simulate_criteo(tmp_path / str(seed), seed=seed)
    deal = pl.read_parquet(tmp_path / "1")
    assert deal["slot"].to_list() == list(range(1, 1441))
    assert deal["block"].value_counts()["count"].to_list() == [10] * 144
    assert deal.rows() != rows_of(tmp_path / "2")


def test_more_blocks_than_the_slots_allow_are_refused(out):
    with pytest.raises(InputError, match="need 1,450 slots"):
        simulate_criteo(out, seed=1, blocks=145)


def test_files_that_do_not_belong_together_are_refused(cluster, tmp_path, out):
    means, blocks = cluster(LOG, clusters=2, slots=3), tmp_path / "blocks"
    simulate_criteo(blocks, seed=1)
    for inputs, message in [
        ((means, blocks), "has 3 slots, but .* has 1,440"),
        ((blocks, means), r"written by simulate_criteo.*\(cluster_criteo\)"),
        ((tmp_path / "missing", blocks), r"missing.*\(cluster_criteo\)"),
        ((tmp_path / "copy", blocks), "not a whole Parquet file"),
    ]:
        with pytest.raises(InputError, match=message):
            build_criteo(*inputs, out)


def test_a_file_of_another_format_version_is_refused(out, tmp_path, monkeypatch):
    download_criteo("stand-in", out, stand_in_rows=10)
    monkeypatch.setattr(stage_file, "FORMAT_VERSION", 2)
    with pytest.raises(InputError, match="format version 1"):
        cluster_criteo(out, tmp_path / "clusters", seed=1)


def test_the_stand_in_has_the_real_clicks_blanks_and_quantiles(out):
    download_criteo("stand-in", out, stand_in_rows=150_000)
    log = pl.read_parquet(out)
    assert log.height == 150_000
    assert log["label"].mean() == pytest.approx(0.256, abs=0.005)
    assert log["I12"].is_null().mean() == pytest.approx(0.77, abs=0.005)
    assert log["I5"].quantile([0.25, 0.5, 0.9]) == pytest.approx([272, 2491, 32451], rel=0.1)
    assert log["I2"].min() == -2


def test_the_stand_ins_instance_has_the_papers_size_and_says_what_it_is(tmp_path, out):
    download_criteo("stand-in", tmp_path / "raw", stand_in_rows=2000)
    cluster_criteo(tmp_path / "raw", tmp_path / "clusters", seed=1)
    simulate_criteo(tmp_path / "blocks", seed=1)
    build_criteo(tmp_path / "clusters", tmp_path / "blocks", out)
    edges, notes = pl.read_parquet(out), notes_of(out)
    assert (edges["ad"].n_unique(), notes["n_slots"], edges.height) == (14_400, 1440, 144_000)
    assert (notes["source"], notes["parameters"]["download"]["rows"]) == ("stand-in", 2000)
    assert notes["parameters"].keys() == {"download", "cluster", "simulate"}

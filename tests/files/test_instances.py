import numpy as np
import pytest

from feedads import InputError, Instance
from feedads.files import instance_of, read_candidates, read_instance
from feedads.files.formats.pieces import parquet_pieces


@pytest.mark.parametrize(
    "instance",
    [
        Instance.from_matrix([[np.nan] * 3, [1.0, 2.0, np.nan], [np.nan] * 3]),
        Instance.from_matrix([[np.nan] * 2]),
        Instance.from_edges(["007", "7"], [1, 2], [0.1, 0.2], 9, advertiser=["x", "x"]),
    ],
    ids=["ads without edges", "no edges", "advertisers"],
)
def test_an_instance_file_comes_back_whole(tmp_path, instance):
    path = tmp_path / "instance.parquet"
    instance.write_parquet(path)
    for read in (read_instance(path), instance_of(read_candidates(parquet_pieces(path, 9)[0]))):
        assert read.n_slots == instance.n_slots
        assert read.ad_ids.tolist() == instance.ad_ids.tolist()
        assert read.to_frame().equals(instance.to_frame())
    assert read_instance(path, n_slots=20).n_slots == 20


def test_candidates_without_slots_may_take_every_slot(saved):
    instance = read_instance(saved("session,ad,reward,advertiser\ns,b,2,x\ns,a,1,y\n"), n_slots=2)
    assert instance.to_frame().rows() == [
        ("a", 1, 1.0, "y"),
        ("b", 1, 2.0, "x"),
        ("a", 2, 1.0, "y"),
        ("b", 2, 2.0, "x"),
    ]


@pytest.mark.parametrize(
    ("text", "n_slots", "message"),
    [
        ("ad,reward\na,1\n", None, "--slots"),
        ("ad,reward\na,1\n", 2.5, "whole number"),
        ("ad,reward\na,1\nb,1\na,2\n", 3, "rows 2 and 4: ad 'a' has two rewards"),
        ("ad,slot,reward\na,1,1\n\na,5,1\n", 4, "row 4: slot is 5, but the feed has 4"),
        ("session,ad,slot,reward\n1,a,1,1\n2,a,1,1\n", None, "rows 2 and 3: .*allocate_sessions"),
    ],
)
def test_a_table_that_is_not_one_feed_is_refused(saved, text, n_slots, message):
    with pytest.raises(InputError, match=message):
        read_instance(saved(text), n_slots=n_slots)


def test_the_readers_decisions_are_logged(saved, caplog):
    read_instance(saved("Bids\nad,slot,reward\na,1,1\n"))
    assert "skipped row 1" in caplog.text

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from feedads import InputError, Instance, read_instance
from tests.examples import edges_of, instance_of, tied_edges


@given(tied_edges(), st.randoms())
def test_edges_come_back_in_slot_order_whatever_their_row_order(edges, random):
    shuffled = dict(random.sample(list(edges.items()), len(edges)))
    expected = sorted(edges.items(), key=lambda item: item[0][::-1])
    assert list(edges_of(instance_of(shuffled)).items()) == expected


@given(
    arrays.arrays(
        float,
        arrays.array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=70),
        elements=st.sampled_from([np.nan, 0.0, 1.5, 7.0]),
    )
)
def test_a_matrix_gives_an_edge_for_each_cell_that_is_not_nan(matrix):
    instance = Instance.from_matrix(matrix)
    cells = {(ad, j + 1): r for (ad, j), r in np.ndenumerate(matrix) if not np.isnan(r)}
    assert edges_of(instance) == cells
    assert (instance.n_ads, instance.n_slots, instance.n_edges) == (*matrix.shape, len(cells))


@pytest.mark.parametrize("kind", [list, tuple, np.array, pl.Series, pd.Series])
@pytest.mark.parametrize("ads", [[10, 2], ["007", "7"], ["NA", "12345678901234567890"]])
def test_ids_come_back_as_given_from_any_array_like(kind, ads):
    instance = Instance.from_edges(kind(ads), kind([1.0, 2.0]), kind([3, 4]))
    assert edges_of(instance) == {(ads[0], 1): 3, (ads[1], 2): 4}


def test_ids_sort_as_text_with_shorter_ones_first():
    assert Instance.from_edges(["10", "b", "2"], [1] * 3, [1] * 3).ad_ids.tolist() == [
        "2",
        "b",
        "10",
    ]
    assert Instance.from_edges([10, -1, 2], [1] * 3, [1] * 3).ad_ids.tolist() == [2, -1, 10]


def test_an_instance_cannot_be_changed_through_its_input_or_its_arrays():
    rewards = np.array([[1.0, 2.0]])
    instances = Instance.from_matrix(rewards), Instance.from_edges([0, 0], [1, 2], rewards[0])
    rewards[:] = 9
    for instance in instances:
        assert instance.edge_rewards.tolist() == [1, 2]
        with pytest.raises(ValueError, match="read-only"):
            instance.edge_rewards[0] = 5


def test_an_edge_given_twice_with_one_reward_counts_once():
    assert Instance.from_edges(["a", "a"], [1, 1], [2, 2]).n_edges == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reward": [1, -2]}, "index 1: reward is -2, but rewards cannot be negative"),
        ({"reward": [1, np.nan]}, "index 1: reward is missing"),
        ({"reward": [None, 1]}, "index 0: reward is missing"),
        ({"reward": np.ma.masked_equal([1, 2], 2)}, "index 1: reward is missing"),
        ({"reward": [1, np.inf]}, "index 1: reward is inf"),
        ({"reward": [1, "2"]}, "index 1: reward is '2', which is not a number"),
        ({"slot": [0, 1]}, "index 0: slot is 0, but slots start at 1"),
        ({"slot": [1, 2.5]}, "index 1: slot is 2.5, but slots are whole numbers"),
        ({"slot": [1, 1_700_000_000]}, "index 1: .* not timestamps"),
        ({"slot": [1]}, "lengths"),
        ({"ad": ["a", None]}, "index 1: ad is missing"),
        ({"ad": ["a", 1]}, "mixes kinds"),
        ({"ad": "ab"}, "must be a list"),
        ({"ad": [1e17, 1.0]}, "may have lost digits"),
        ({"ad": ["a", "a"], "slot": [1, 1]}, "index 0 and 1: ad 'a' has two rewards at slot 1"),
        ({"ad": ["a", "a"], "advertiser": ["x", "y"]}, "ad 'a' has two advertisers"),
        ({"n_slots": 1}, "index 1: slot is 2, but the feed has 1 slots"),
    ],
)
def test_a_bad_edge_is_refused_with_its_place(change, message):
    with pytest.raises(InputError, match=message):
        Instance.from_edges(**{"ad": ["a", "b"], "slot": [1, 2], "reward": [1, 2]} | change)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 2], [np.nan, -1]], "Ad 1, slot 2: reward is -1"),
        ([[np.inf]], "Ad 0, slot 1: reward is inf"),
        ([1, 2], "ads x slots"),
        ([[1, 2], [3]], "matrix of numbers"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        Instance.from_matrix(matrix)


def test_a_file_keeps_ads_and_slots_that_have_no_edges(tmp_path):
    instance = Instance.from_matrix([[np.nan] * 3, [1, np.nan, np.nan]])
    instance.write_parquet(tmp_path / "a[1].parquet")
    back = read_instance(tmp_path / "a[1].parquet")
    assert (back.n_ads, back.n_slots, edges_of(back)) == (2, 3, {(1, 1): 1})


def test_writing_keeps_a_files_mode_and_follows_its_link(tmp_path):
    (target := tmp_path / "feed.parquet").touch(0o600)
    (link := tmp_path / "latest.parquet").symlink_to(target)
    Instance.from_matrix([[2.0]]).write_parquet(link)
    assert (link.is_symlink(), target.stat().st_mode & 0o777) == (True, 0o600)
    assert target.read_bytes().startswith(b"PAR1")

import numpy as np
import pytest

from feedads.datasets import FAMILIES, build_synthetic, synthetic_instance
from feedads.model.errors import InputError
from tests.datasets.samples import notes_of, rows_of

SLOT = np.arange(1, 1001)


def rewards(family, **constants):
    """Return the ads x slots matrix of a complete family."""
    return synthetic_instance(family, seed=1, **constants).edge_rewards.reshape(1000, 100).T


def test_symmetric_rewards_are_uniform_from_1_to_10():
    quartiles = np.quantile(rewards("symmetric"), [0, 0.25, 0.5, 0.75, 1])
    np.testing.assert_allclose(quartiles, [1, 3.25, 5.5, 7.75, 10], atol=0.06)


@pytest.mark.parametrize(
    ("family", "weight"), [("heavy-top", (1000 - SLOT) / 1000), ("heavy-bottom", SLOT / 1000)]
)
def test_the_heavy_families_are_weighted_by_the_slot(family, weight):
    np.testing.assert_allclose(rewards(family, low=2, high=2), np.tile(2 * weight, (100, 1)))


def test_a_finely_targeted_ad_earns_10_at_one_random_slot_and_1_elsewhere():
    matrix = rewards("finely-targeted")
    assert (np.sort(matrix) == [1] * 999 + [10]).all()
    assert len(set(matrix.argmax(axis=1))) > 80


def test_bids_vary_by_ad_and_relevance_by_edge():
    logs = np.log(rewards("bids"))
    assert logs.mean(axis=1).std() == pytest.approx(1, abs=0.25)
    assert logs.std(axis=1).mean() == pytest.approx(0.5, abs=0.01)


def test_sparse_bids_keep_a_fifth_of_the_edges():
    assert synthetic_instance("sparse-bids", seed=1).n_edges == pytest.approx(20_000, abs=500)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_file_holds_the_instance_of_its_seed(family, out):
    build_synthetic(family, out, seed=1, n_ads=5, n_slots=30)
    same, other = (synthetic_instance(family, seed=seed, n_ads=5, n_slots=30) for seed in (1, 2))
    assert rows_of(out) == same.to_frame().rows() != other.to_frame().rows()
    notes = notes_of(out)
    assert (notes["source"], notes["parameters"]["build"]["high"]) == ("synthetic", 10)


def test_the_file_is_the_one_that_the_instance_writes_even_with_idle_ads(out, tmp_path):
    constants = {"seed": 1, "n_ads": 30, "n_slots": 4}
    build_synthetic("sparse-bids", out, **constants)
    notes, twin = notes_of(out), tmp_path / "twin"
    instance = synthetic_instance("sparse-bids", **constants)
    instance.write_parquet(twin, source="synthetic", parameters=notes["parameters"])
    assert notes["ads_without_edges"]
    assert (notes, rows_of(out)) == (notes_of(twin), rows_of(twin))


@pytest.mark.parametrize(
    ("family", "constants", "message"),
    [
        ("heavy", {}, "Choose from symmetric, heavy-top"),
        ("bids", {"ads": 3}, "no constant 'ads'. Choose from n_ads"),
        ("bids", {"keep": 2}, "keep is 2"),
        ("symmetric", {"low": 5, "high": 4}, "high is 4, but must be at least 5"),
        ("symmetric", {"low": 1e200, "high": 1e200}, "Ad 0, slot 1: reward is 1e.200"),
        ("symmetric", {"n_ads": 10**9}, "above the limit"),
    ],
)
def test_a_bad_family_or_constant_is_named(out, family, constants, message):
    with pytest.raises(InputError, match=message):
        build_synthetic(family, out, seed=1, **constants)

"""The online ranking, the draws of a randomised rule, and the past feeds of `learned`."""

import random

import numpy as np
import polars as pl
import pytest

import feedads
from feedads import Instance
from feedads.charts.style import looks_of
from feedads.datasets import synthetic_instance
from feedads.datasets.sources.kinds import RESAMPLED
from feedads.study import Setup, run_dataset, run_online, run_sweep
from feedads.study.experiments.online import ONLINE, online_figure
from feedads.study.experiments.registry import EXPERIMENTS
from feedads.study.running.feeds import Datasets
from feedads.study.running.own_algorithm import algorithm_seed
from feedads.study.tabulating.shares import set_apart
from tests.study.test_feeds import SMALL, numbered, origins, stored
from tests.study.test_pages import HUMP
from tests.study.test_runs import named

pytestmark = pytest.mark.usefixtures("no_figure_files")

IDEAS = """
import random
import feedads

offers = set()

def hoards(problem, *, seed):
    # It fails on any memory of an earlier run on this feed, and on none of this run's.
    assert problem.memory.setdefault("calls", 0) == problem.depth
    problem.memory["calls"] += 1
    if problem.instance.n_ads == 1:
        assert (offer := problem.instance.edge_rewards[0]) not in offers
        offers.add(offer)
    return problem.solve("matching")

def seeded(problem, *, seed):
    place = random.Random(seed).random() < 0.5
    return problem.solve("forward-greedy") if place else feedads.Choice([], [])

def tosses(problem):
    place = problem.depth == 0 and random.random() < 0.5
    return feedads.Choice(*([[0], [1]] if place else [[], []]))
"""


def run(folder, feeds, algorithms, **changes):
    (folder / "rules.py").write_text(IDEAS)
    files = stored(folder, "own", dict(enumerate(feeds)))
    setup = Setup(algorithms=algorithms, q=0.5, time_limit=300, project=folder)
    usual = {"seeds": 99, "constants": {"n_slots": 60}, "lookaheads": [0], "min_gaps": [1]}
    run_online(folder / "out", setup, family="own", stored=files, **usual | changes)
    return pl.read_parquet(folder / "out")


def test_a_rule_sees_its_lookahead_and_nothing_of_an_earlier_run_on_the_feed(tmp_path):
    """Blind, the one ad goes in slot 1 for a third. With slot 2 in view, it waits for that."""
    algorithms = named("forward-greedy", "optimal") | {"mine": "rules:hoards"}
    runs = run(tmp_path, [HUMP], algorithms, lookaheads=[0, 1])
    assert runs.select("algorithm", "value", "draw", "share").rows() == [
        (name, lookahead, 0, pytest.approx(share))
        for name, shares in {
            "forward-greedy": [1 / 3] * 2,
            "optimal": [1 / 3, 1],
            "mine": [1 / 3, 1],
        }.items()
        for lookahead, share in enumerate(shares)
    ]


def test_a_randomised_rule_draws_again_on_every_feed_even_where_two_draws_agree(tmp_path):
    tosses = [
        [random.Random(algorithm_seed(s, d)).random() < 0.5 for d in range(3)] for s in range(8)
    ]
    assert {first == second for first, second, _ in tosses} == {True, False}
    runs = run(tmp_path, [HUMP] * 8, {"coin": "rules:tosses"}, draws=3)
    assert runs["share"].to_numpy() == pytest.approx(np.ravel(tosses) / 3)
    assert "mean of 3 draws for coin" in online_figure(runs).caption


def made_up(shares):
    """`shares` has each algorithm's, by dataset and then by seed and draw."""
    about = {"source": "synthetic", "settings": "q=0.1", "n_slots": 60, "min_gap": 1, "value": 0}
    rows = [
        about
        | {"algorithm": name, "dataset": dataset, "seed": seed, "draw": draw}
        | {"upper_bound": 1, "proven": True}
        | (
            {"status": share, "message": "learned has no past feeds." * (name == "learned")}
            if isinstance(share, str)
            else {"status": "ok"} | dict.fromkeys(["reward", "objective", "share"], share)
        )
        for name, datasets in shares.items()
        for dataset, seeds in datasets.items()
        for seed, draws in enumerate(seeds)
        for draw, share in enumerate(draws)
    ]
    return online_figure(pl.DataFrame(rows, ONLINE))


def test_a_feed_counts_once_however_many_its_draws_and_a_failed_draw_leaves_no_mean():
    figure = made_up(
        {
            "forward-greedy": {"a": [[0.45], [0.5], [0.55]]},
            "coin": {"a": [[0.1, 0.9], [0.6, 0.6], [0.5, 0.9]]},
            "fragile": {"a": [[1.0, 1.0], [1.0, "failed"], [1.0, 1.0]]},
        }
    )
    rows = figure.rows.filter(dataset="all datasets")
    assert rows["algorithm"].to_list() == ["coin", "forward-greedy", "fragile"]
    margin = 4.30265 * 0.1 / 3**0.5
    assert rows.select("seeds", "share", "share_low", "lead", "lead_high").row(0) == pytest.approx(
        (3, 0.6, 0.6 - margin, 0.1, 0.1 + margin / 2), 1e-5
    )
    assert rows.select("share", "lead").row(2) == (None, None)
    assert "Left out are the means of fragile" in figure.caption
    assert "coin does best over 1 dataset, with 60.00%" in figure.result
    assert "leads forward-greedy by 10.00 points (95% interval -2.42 to 22.42)" in figure.result
    figure.draw(looks_of(["coin"]))


def test_the_printed_note_has_the_gap_the_rates_and_what_became_of_each_dataset():
    about = {"settings": "q=0.2, min_gap=2", "n_slots": 9, "min_gap": 3, "value": 0, "draw": 0}
    about |= {"algorithm": "learned", "upper_bound": 1, "proven": True, "seed": 0}
    fine = {"status": "ok", "source": "synthetic", "reward": 1, "objective": 1, "share": 1}
    rows = [
        about | fine | {"dataset": "youtube", "source": f"{RESAMPLED}file:videos.csv"},
        about | fine | {"dataset": "b", "status": "refused", "message": ""},
        about | fine | {"dataset": "c"},
    ]
    (table,) = online_figure(set_apart(pl.DataFrame(rows, ONLINE), ["c"])).tables
    assert table.note == (
        "Under min_gap=3. Over youtube (resampled), with q=0.2. Kept apart: c. The means leave "
        "out b, where learned cannot run."
    )


def test_all_are_ranked_on_the_datasets_where_learned_can_run_if_there_are_any():
    greedy, refused = {"a": [[0.5]] * 2, "b": [[1.0]] * 2}, [["refused"]] * 2
    figure = made_up({"forward-greedy": greedy, "learned": {"a": [[0.625]] * 2, "b": refused}})
    assert [row[:2] for row in figure.tables[0].rows] == [
        ["learned", "62.50%\n[62.50, 62.50]"],
        ["forward-greedy", "50.00%\n[50.00, 50.00]"],
    ]
    assert "The means leave out b, where learned cannot run." in figure.caption
    assert figure.rows.filter(dataset="b", algorithm="forward-greedy")["share"].item() == 1

    figure = made_up({"forward-greedy": greedy, "learned": dict.fromkeys("ab", refused)})
    assert figure.rows.filter(dataset="all datasets")["share"].to_list() == [0.75, None]
    assert "learned has no past feeds on a and b." in figure.caption
    assert "leave out" not in figure.caption
    made_up({"learned": {"b": refused}}).draw(looks_of([]))


def rewards_from_the_others(feeds, q):
    return [
        feedads.allocate(
            feed, q, "learned", options={"past": [f for f in feeds if f is not feed]}
        ).reward
        for feed in feeds
    ]


def test_learned_learns_from_the_other_seeds_cut_as_the_scored_one_is(tmp_path):
    """At q = 0.5 an ad that pays 1 is worth skipping only if the next slot pays over 4."""
    rewards = [[1.0, 9.0, 99.0], [1.0, 2.0, 99.0]]
    feeds = [Instance.from_edges(range(3), [1, 2, 3], each) for each in rewards]
    runs = run(tmp_path, feeds, named("learned"), constants={"n_slots": 2})
    assert runs["reward"].to_list() == pytest.approx([1 / 2 + 9 / 8, 2 / 4])


def test_in_the_main_runs_and_a_sweep_it_earns_what_the_library_does(tmp_path):
    size = {"n_ads": 20, "n_slots": 70}  # past the 61 slots that it learns from at q = 0.2
    feeds = [synthetic_instance("heavy-bottom", seed=seed, **size) for seed in range(3)]
    setup = Setup(algorithms=named("learned"), q=0.2, time_limit=300)
    files = stored(tmp_path, "own", dict(enumerate(feeds)))
    run_dataset(files, tmp_path / "main", setup)
    keys = {"seeds": range(3), "constants": size, "families": ["heavy-bottom"]}
    run_sweep({"q": [0.1]}, tmp_path / "sweep", setup, **keys)
    for folder, q in {"main": 0.2, "sweep": 0.1}.items():
        found = pl.read_parquet(tmp_path / folder / "runs.parquet")["reward"].to_list()
        assert found == pytest.approx(rewards_from_the_others(feeds, q))
        assert found != pytest.approx(
            [feedads.allocate(f, q, "forward-greedy").reward for f in feeds]
        )


def test_no_past_feed_is_cut_from_the_scored_instance_or_from_a_copy_of_it(tmp_path):
    instances = {seed: numbered(number, 9, 4) for seed, number in enumerate([1, 2, 1])}
    datasets = Datasets(stored(tmp_path, "own", instances), {"n_ads": 3, "n_slots": 2})
    samples = datasets.samples("own", range(6))
    numbers = {sample.recipe: min(origins(sample)[0]) for sample in samples}
    pasts = [[numbers[recipe] for recipe in sample.past()] for sample in samples]
    assert pasts == [[2, 2], [1] * 4, [2, 2]] * 2


def test_it_is_refused_with_the_reason_where_a_dataset_has_no_other_feed(tmp_path):
    rewards = np.arange(6.0).reshape(2, 3)
    one, shuffled, other = map(Instance.from_matrix, (rewards, rewards[::-1], rewards + 1))
    files = stored(tmp_path, "single", {0: one}) | stored(tmp_path, "fixed", {0: one, 1: shuffled})
    files |= stored(tmp_path, "sound", {0: one, 1: other}) | stored(
        tmp_path, "rows", {0: one, 1: other}
    )
    for instance, path in zip((one, other), files["rows"].values(), strict=True):
        instance.write_parquet(path, source="stand-in", parameters={"cluster": {}})
    run_dataset(files, tmp_path, Setup(algorithms=named("learned"), q=0.1, time_limit=300))
    runs = pl.read_parquet(tmp_path / "runs.parquet").unique(["dataset", "status", "message"])
    since = "learned has no past feeds, since "
    assert {dataset: rest for dataset, *rest in runs["dataset", "status", "message"].rows()} == {
        "single": ["refused", since + "it is given only one instance of the dataset."],
        "fixed": ["refused", since + "the dataset's instances all have the same rewards."],
        "rows": ["refused", since + "Criteo's seeds share their rows."],
        "sound": ["ok", None],
    }


def test_a_seeded_rule_gets_other_coins_on_each_page(tmp_path):
    feed, algorithms = Instance.from_matrix(np.ones((40, 40))), {"mine": "rules:seeded"}
    run(tmp_path, [feed], algorithms, draws=1)
    assert 0 < pl.read_parquet(tmp_path / "out")["share"].item() < 0.9999  # neither none nor all


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_runs_with_learned_listed_and_a_lookahead_in_the_settings(tmp_path, name):
    experiment, settings = EXPERIMENTS[name], {"page_size": 1, "lookahead": 2}
    setup = Setup(algorithms=named("learned", "optimal"), q=0.1, time_limit=300, settings=settings)
    section = experiment.section(family="bids", **SMALL[name])
    section = section.model_copy(update={"seeds": 2} if experiment.takes_own else {})
    experiment.run(tmp_path / "out", setup, section, Datasets({}, {"n_ads": 3}))
    rows = pl.read_parquet(tmp_path / "out")
    assert rows.height
    if experiment.takes_own:
        marked = rows.filter(pl.col("status") != "ok")
        assert {*marked["message"]} <= {"learned cannot honour q_ad for each edge."}
        assert rows.filter(algorithm="learned")["share"].count()

"""feedads beside other ways to get the same answer. Each pair is checked to agree."""

from functools import partial

import networkx as nx
import numpy as np
from scipy import optimize, sparse

import feedads
from feedads.datasets import synthetic_instance
from tests import naive
from tests.benchmarks.measuring import check_agree, dataset, once, row, seconds, slots_by_ads
from tests.examples import edges_of

Q = 0.1


def twins():
    """speed-up over the naive twins on bids of 20 x 200"""
    instance = synthetic_instance("bids", seed=0, n_ads=20, n_slots=200)
    edges = edges_of(instance)
    for name in ("backward-greedy", "backward-proxy", "global-greedy"):
        ours = partial(feedads.allocate, instance, Q, name)
        theirs, placed = once(partial(getattr(naive, name.replace("-", "_")), edges, Q))
        check_agree(ours().reward, naive.value(edges, placed, Q), name)
        yield row(name, theirs / seconds(ours), "times")


def matching():
    """speed-up on `symmetric` (100 x 1,000), and over SciPy on the YouTube stand-in too"""
    instance = dataset("symmetric")
    for name, baseline in {"matching": _networkx_matching, "flow": _networkx_flow}.items():
        ours = partial(feedads.allocate, instance, Q, name)
        theirs, (ads, slots) = baseline(_weights(instance))
        check_agree(ours().reward, feedads.expected_reward(instance, ads, slots, Q), name)
        yield row(f"{name} over NetworkX", theirs / seconds(ours), "times", at_least=100)
    for name in ("symmetric", "bids", "youtube"):
        instance = dataset(name)
        ours = partial(feedads.allocate, instance, Q, "matching")
        theirs = partial(optimize.linear_sum_assignment, _weights(instance), maximize=True)
        ads, columns = theirs()
        check_agree(ours().reward, feedads.expected_reward(instance, ads, columns + 1, Q), name)
        ratio = seconds(theirs) / seconds(ours)
        yield row(f"matching over SciPy, {name}", ratio, "times", at_least=1)


def _weights(instance):
    weights = slots_by_ads(instance).T * (1 - Q) ** np.arange(1, instance.n_slots + 1)
    return np.ascontiguousarray(weights)


def _networkx_matching(weights):
    """Slot j is the node -j. Building the graph is not timed."""
    graph = nx.Graph()
    graph.add_weighted_edges_from((ad, -j - 1, w) for (ad, j), w in np.ndenumerate(weights))
    taken, pairs = once(partial(nx.max_weight_matching, graph))
    return taken, ([max(pair) for pair in pairs], [-min(pair) for pair in pairs])


def _networkx_flow(weights):
    """One minimum-cost flow of the largest size, which is the best one on this instance."""
    size = int(np.log(0.5) / np.log(1 - Q))
    graph = nx.DiGraph()
    graph.add_nodes_from([("source", {"demand": -size}), ("sink", {"demand": size})])
    for (ad, j), weight in np.ndenumerate(weights):
        graph.add_edge(ad, -j - 1, capacity=1, weight=-int(weight * 2**60))  # it needs integers
        graph.add_edge("source", ad, capacity=1)
        graph.add_edge(-j - 1, "sink", capacity=1)
    taken, flow = once(partial(nx.min_cost_flow, graph))
    pairs = [(ad, -j) for ad in range(len(weights)) for j, units in flow[ad].items() if units]
    return taken, tuple(zip(*pairs, strict=True))


def milp():
    """`optimal` over a plain MILP in HiGHS, both to a gap of 1e-6, summed over three seeds"""
    for family, n_ads, n_slots in (
        ("bids", 20, 50),
        ("symmetric", 20, 50),
        ("sparse-bids", 40, 100),
    ):
        ours_total = theirs_total = 0
        for seed in range(3):
            instance = synthetic_instance(family, seed=seed, n_ads=n_ads, n_slots=n_slots)
            ours = partial(feedads.allocate, instance, Q, "optimal")
            theirs, reward = _plain_milp(instance)
            check_agree(ours().reward, reward, family, tolerance=2e-6)
            ours_total, theirs_total = ours_total + seconds(ours, 2), theirs_total + theirs
        yield row(f"{family}, {n_ads} x {n_slots}", theirs_total / ours_total, "times", at_least=10)


def _plain_milp(instance):
    """A binary for each (ad, slot, ads before it) and for each skip, with flow conservation."""
    layers, n_slots = instance.n_ads + 1, instance.n_slots
    arcs = [(-1, j, z, 0.0) for j in range(1, n_slots + 1) for z in range(min(j, layers))]
    for (ad, j), reward in edges_of(instance).items():
        arcs += [(ad, j, z, reward * (1 - Q) ** (j + z)) for z in range(min(j, layers - 1))]
    n_states = n_slots * layers
    matrix = sparse.lil_array((n_states + instance.n_ads, len(arcs)))
    for column, (ad, j, z, _) in enumerate(arcs):
        matrix[(j - 1) * layers + z, column] = 1
        if j < n_slots:
            matrix[j * layers + z + (ad >= 0), column] = -1
        if ad >= 0:
            matrix[n_states + ad, column] = 1
    lower, upper = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[0])
    lower[0] = upper[0] = upper[n_states:] = 1
    solve = partial(
        optimize.milp,
        [-arc[3] for arc in arcs],
        constraints=(matrix.tocsr(), lower, upper),
        integrality=1,
        bounds=(0, 1),
        options={"mip_rel_gap": 1e-6},
    )
    taken, solution = once(solve)
    return taken, -solution.fun

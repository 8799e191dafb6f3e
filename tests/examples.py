"""Small instances and seeded sessions that several test modules and the benchmarks use."""

from fractions import Fraction

import numpy as np
import polars as pl
from hypothesis import strategies as st

import feedads

PAPER_ALGORITHMS = (
    "backward-greedy",
    "backward-proxy",
    "global-greedy",
    "forward-greedy",
    "online",
    "matching",
    "flow",
    "flow-greedy",
)


def instance_of(edges, **more):
    """Build an instance from a dict of (ad, slot) to reward."""
    rewards = [float(reward) for reward in edges.values()]
    return feedads.Instance.from_edges(
        [e[0] for e in edges], [e[1] for e in edges], rewards, **more
    )


def edges_of(instance):
    return {(ad, slot): reward for ad, slot, reward in instance.to_frame().iter_rows()}


def placed_of(result):
    return dict(zip(result.slots.tolist(), result.ads.tolist(), strict=True))


def random_edges(seed, n_ads, n_slots, keep):
    """Exact rewards that are too fine for two sums of them to tie."""
    random = np.random.default_rng(seed)
    rewards = random.lognormal(0, 1, (n_ads, 1)) * random.lognormal(0, 0.7, (n_ads, n_slots))
    kept = np.argwhere(random.random(rewards.shape) < keep).tolist()
    return {(ad, j + 1): Fraction(rewards[ad, j]) for ad, j in kept}


def distinct_edges(ads=5, slots=8):
    sizes = st.integers(1, ads), st.integers(1, slots), st.sampled_from([0.3, 0.7, 1.0])
    return st.builds(random_edges, st.integers(0, 2**32), *sizes)


def tied_edges(ads=4, slots=6):
    """Few distinct rewards, 0 among them. With HALVES for q, floats hold every value exactly."""
    pairs = st.tuples(st.integers(0, ads - 1), st.integers(1, slots))
    return st.dictionaries(pairs, st.integers(0, 4).map(Fraction))


RATES = st.sampled_from([0.0, 0.02, 0.1, 0.3, 0.6, 0.99]).map(Fraction)
HALVES = st.sampled_from([0.0, 0.5, 0.75]).map(Fraction)


def bid_session(seed, n_ads=20, n_slots=50):
    """Return an instance and its q: dense or sparse, with flat or rising rewards."""
    random = np.random.default_rng(seed)
    rewards = random.lognormal(0, 1, (n_ads, 1)) * random.lognormal(0, 0.5, (n_ads, n_slots))
    if seed % 2:
        rewards[random.random(rewards.shape) > 0.2] = np.nan
    if seed // 2 % 2:
        rewards *= np.linspace(0.2, 3, n_slots)
    return feedads.Instance.from_matrix(rewards), random.uniform(0.02, 0.3)


def rated_matrices(seed, n_ads=20, n_slots=50):
    """Return the rewards and q of `bid_session`, and lognormal rates by ad or by edge around 0.12.

    One seed in three has rewards that ignore the slot.
    """
    (instance, q), random = bid_session(seed, n_ads, n_slots), np.random.default_rng([seed, 7])
    ads, slots, values = instance.to_frame()
    rewards, kind = np.full((n_ads, n_slots), np.nan), seed // 4 % 3
    rewards[ads.to_numpy(), slots.to_numpy() - 1] = values
    q_ad = 0.12 * random.lognormal(0, random.uniform(0.3, 1), (n_ads, 1))
    q_ad = q_ad * random.lognormal(0, 0.4 if kind == 1 else 0, rewards.shape)
    if kind == 2:
        rewards[:] = random.lognormal(0, 1, (n_ads, 1))
    return rewards, np.minimum(q_ad, 0.9), q


def rated_instance(rewards, q_ad):
    ads, columns = np.nonzero(~np.isnan(rewards))
    edges = ads, columns + 1, rewards[ads, columns], rewards.shape[1]
    return feedads.Instance.from_edges(*edges, q_ad=q_ad[ads, columns])


def session_rules(seed, q, n_slots=50):
    """Return the arguments of `allocate` for a random mix of rules and attention."""
    random = np.random.default_rng([seed, 1])
    return {
        "q": q * np.linspace(1.5, 0.5, n_slots) if random.random() < 0.5 else q,
        "q_ad": random.uniform(0, 0.4),
        "first_slot": int(random.integers(1, 5)),
        "min_gap": int(random.integers(1, 6)),
        "max_ads": [None, 3, 5, 8][random.integers(4)],
    }


def bid_sessions(sessions, n_ads=20, n_slots=50, seed=0):
    """Return a frame of complete sessions, whose ads come from a pool 500 times as large."""
    random = np.random.default_rng(seed)
    bids = random.lognormal(0, 1, (sessions, n_ads, 1))
    ads = np.arange(n_ads) * 500 + random.integers(500, size=(sessions, n_ads))
    return pl.DataFrame(
        {
            "session": np.repeat(np.arange(sessions), n_ads * n_slots),
            "ad": np.repeat(random.permuted(ads, axis=1), n_slots),
            "slot": np.tile(np.arange(1, n_slots + 1), sessions * n_ads),
            "reward": (bids * random.lognormal(0, 0.5, (sessions, n_ads, n_slots))).ravel(),
        }
    )


def save_scattered(frame, folder, files=3):
    """Deal the rows at random to Parquet files, so that each session spans them."""
    folder.mkdir(exist_ok=True)
    shuffled = frame.sample(fraction=1, shuffle=True, seed=0)
    for number in range(files):
        shuffled[number::files].write_parquet(folder / f"{number}.parquet")
    return folder


def tied_sparse(seed):
    """Return a few edges with tied rewards, and settings with spacing: hard for a local search."""
    random = np.random.default_rng([seed, 2])
    n_ads, n_slots = random.integers(3, 10), random.integers(8, 31)
    pairs = [(ad, 1 + int(j)) for ad in range(n_ads) for j in random.integers(n_slots, size=3)]
    kinds = random.integers(1, 4)
    edges = {pair: int(random.integers(kinds)) + 1 for pair in pairs if random.random() < 0.7}
    settings = {"q": random.choice([0, 0.02, 0.1]), "min_gap": int(random.integers(2, 6))}
    return edges or {(0, 1): 1}, settings | {"max_ads": [None, None, 3][seed % 3]}


def budgeted_day(seed, sessions=2000, kind="varied", tightness=0.5, n_advertisers=40):
    """Return candidates of 10 ads x 12 slots, and budgets around a share of each one's free spend.

    "identical" sessions all have the same bids, and "tied" ones a bid of 1 from every advertiser.
    In a "shifting" day, half of the advertisers bid only in its first or last third.
    """
    random, n_ads, n_slots = np.random.default_rng([seed, 9]), 10, 12
    level = random.lognormal(0, 0.7, n_advertisers)
    keys = random.random((1 if kind in ("identical", "tied") else sessions, n_advertisers))
    if kind == "shifting":
        third = np.arange(sessions)[:, None] * 3 // sessions
        keys += (np.arange(n_advertisers) % 4 < 2) & (np.arange(n_advertisers) % 4 * 2 != third)
    owners = np.argsort(keys, axis=1)[:, :n_ads]
    rewards = level[owners][:, :, None] * random.lognormal(0, 0.5, (*owners.shape, n_slots))
    rewards = np.ones_like(rewards) if kind == "tied" else rewards
    frame = pl.DataFrame(
        {
            "session": np.repeat(np.arange(sessions), n_ads * n_slots),
            "ad": np.repeat(np.broadcast_to(owners, (sessions, n_ads)), n_slots),
            "slot": np.tile(np.arange(1, n_slots + 1), sessions * n_ads),
            "reward": np.broadcast_to(rewards, (sessions, n_ads, n_slots)).ravel(),
        }
    ).with_columns(advertiser="ad")
    free = feedads.allocate_sessions(frame, min_gap=3)["expected"].sum()
    bidders = frame["advertiser"].unique().sort()
    shares = random.lognormal(0, 0.7, len(bidders))
    budgets = {"advertiser": bidders, "budget": tightness * free * shares / shares.sum()}
    return frame, pl.DataFrame(budgets)

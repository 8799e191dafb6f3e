"""Facts from Zhang, Sarpe and Gionis (WWW 2025) that the study is set beside."""

from typing import NamedTuple

BACKWARD = ("backward-greedy", "backward-proxy")
LEADERS = (*BACKWARD, "global-greedy", "flow-greedy")
BASELINES = ("matching", "flow", "forward-greedy", "online")
ALGORITHMS = LEADERS + BASELINES

FAMILIES = ("symmetric", "heavy-top", "heavy-bottom", "finely-targeted")
SWEPT_FAMILY = "symmetric"
NATIVE = ("youtube", "criteo")

TABLE_1 = {
    "youtube": {
        "n_ads": 120,
        "n_slots": 14_999,
        "n_edges": 1_799_880,
        "reward_min": 2.9e-5,
        "reward_max": 3.92e5,
    },
    "criteo": {
        "n_ads": 14_400,
        "n_slots": 1_440,
        "n_edges": 144_000,
        "reward_min": 8.4,
        "reward_max": 1.5e3,
    },
}
TABLE_1["youtube-paper"] = TABLE_1["youtube"]
SOURCE_ROWS = {"youtube": 14_999, "criteo": 45_840_617}
SIZES = TABLE_1 | {family: {"n_ads": 100, "n_slots": 1_000} for family in FAMILIES}

# The dataset that holds the paper's own YouTube instance.
INSTANCE = "youtube-paper"
Q = 0.1

# Its two small examples: where the factor of two is tight, and where myopia is costly.
TIGHT_CASE, MYOPIC_CASE = "tight-case", "myopic-case"


class Logged(NamedTuple):
    """One run on that instance in the authors' log, and how their script makes it."""

    reward: float
    seconds: float  # on their server
    plan_q: float | None = None  # it chooses at this rate, and is scored at Q
    max_ads: int | None = None


LOG = {
    "backward-greedy": Logged(503_652.4561, 95),
    "backward-proxy": Logged(503_652.4608, 2.4),
    "global-greedy": Logged(505_128.2276, 140),
    "flow-greedy": Logged(505_128.2276, 2381),
    "matching": Logged(437_594.40, 1175, plan_q=0.2),
    "flow": Logged(448_288.24, 2253, plan_q=0.2, max_ads=6),
    "forward-greedy": Logged(437_592.5021, 0.53),
    "online": Logged(493_899.0283, 0.79),
}
LOG_PRECISION = 0.01  # some of those rewards have two decimals

# The paper's figure for each of ours.
FIGURES = {
    "reward-symmetric": "Figure 3a",
    "reward-finely-targeted": "Figure 3b",
    "reward-heavy-top": "Figure 3c",
    "reward-heavy-bottom": "Figure 3d",
    "time-by-ads": "Figure 4a",
    "time-by-slots": "Figure 4b",
    "reward-by-q": "Figure 4c",
    "reward-by-cap": "Figure 4d",
    "reward-youtube-paper": "Figure 5a",
    "reward-youtube": "Figure 5a",
    "reward-criteo": "Figure 5b",
    "slots-youtube-paper": "Figure 6a",
    "slots-youtube": "Figure 6a",
    "slots-criteo": "Figure 6b",
}

"""Facts from Zhang, Sarpe and Gionis (WWW 2025) that the study is set beside."""

LEADERS = ("backward-greedy", "backward-proxy", "global-greedy", "flow-greedy")
BASELINES = ("matching", "flow", "forward-greedy", "online")
ALGORITHMS = LEADERS + BASELINES

FAMILIES = ("symmetric", "heavy-top", "heavy-bottom", "finely-targeted")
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

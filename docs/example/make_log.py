"""Generates log.parquet: simulated readers of a trial with an ad every 2 to 8 slots, at random.

Every figure here is an assumption. None comes from real readers.
"""

from pathlib import Path

import numpy as np
import polars as pl

SESSIONS, SLOTS, FIRST_SLOT = 30_000, 30, 3
Q, Q_AD = 0.08, 0.2
KEPT = {2: 0.8, 3: 0.92, 4: 0.97}  # of an ad's clicks, by its gap
ODDS = {2: 1.4, 3: 1.1}  # times those of leaving after it

random = np.random.default_rng(0)
rows = []
for session in range(1, SESSIONS + 1):
    next_ad, gap, position = FIRST_SLOT, None, 0
    for slot in range(1, SLOTS + 1):
        position += 1
        leaves = random.random() < Q
        is_last = slot == SLOTS and next_ad != slot
        rows.append((session, position, False, is_last, None, None))
        if slot == next_ad and not leaves:
            position += 1
            pctr = random.choice([0.05, 0.1, 0.15, 0.2])
            clicked = bool(random.random() < pctr * KEPT.get(gap, 1))
            rows.append((session, position, True, slot == SLOTS, clicked, pctr))
            odds = Q_AD / (1 - Q_AD) * ODDS.get(gap, 1)
            leaves = random.random() < odds / (1 + odds)
            gap = random.integers(2, 9)
            next_ad += gap
        if leaves:
            break

columns = ["session", "position", "is_ad", "feed_ended", "clicked", "pctr"]
log = pl.DataFrame(rows, columns, orient="row")
log.write_parquet(Path(__file__).with_name("log.parquet"), compression_level=19)

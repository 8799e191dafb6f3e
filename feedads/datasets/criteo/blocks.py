"""The day's ad blocks: which block of ads may take which slots."""

from pathlib import Path

import numpy as np
import polars as pl

from feedads.datasets.rng import random_stream
from feedads.datasets.stage_file import write_stage_file
from feedads.model.errors import InputError
from feedads.model.limits import MAX_SLOT
from feedads.model.scalars import whole_number
from feedads.runtime.forks import needs_polars


@needs_polars
def simulate_criteo(
    out: Path, *, seed: int, slots: int = 1440, blocks: int = 144, slots_per_block: int = 10
) -> None:
    """Deal the slots at random to the blocks, and write `slot` and `block` (from 0) to `out`.

    No slot goes to two blocks. Slots that are left over get no ads.
    """
    slots = whole_number("slots", slots, 1, MAX_SLOT)
    blocks = whole_number("blocks", blocks, 1)
    slots_per_block = whole_number("slots_per_block", slots_per_block, 1)
    needed = blocks * slots_per_block
    if needed > slots:
        raise InputError(
            f"{blocks:,} blocks of {slots_per_block:,} slots need {needed:,} slots, but there are "
            f"{slots:,}. Raise slots, or lower blocks or slots_per_block."
        )
    dealt = random_stream(seed, "simulate criteo").permutation(slots)[:needed] + 1
    deal = pl.DataFrame({"slot": dealt, "block": np.arange(needed) // slots_per_block}).sort("slot")
    own = {"seed": int(seed), "slots": slots, "blocks": blocks, "slots_per_block": slots_per_block}
    write_stage_file(
        [deal], out, made_by="simulate_criteo", source="synthetic", parameters={"simulate": own}
    )

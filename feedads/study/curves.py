"""Quit rates by depth for a study: a file of fitted ones, or a curve measured on real readers.

`shop` is 59,602 sessions of a shop's clickstream (KDD Cup 2000), and `world-cup` is 31,602 sessions
of the 1998 World Cup site. Both were counted, by their page views, from the copies in the GitHub
repository tedgueniche/IPredict, and fitted with `fit_attention(by_depth=True)`. Neither is a feed,
and neither has ads.
"""

from pathlib import Path

import numpy as np

from feedads.attention.fitted import read_attention
from feedads.model.attention import Attention
from feedads.model.effects import Effects
from feedads.model.errors import InputError

# From the first slot of each band to its rate. A band has 2,000 views or more in the first curve,
# and 20,000 in the second. That one's log lacks the sessions of one view, so it starts at slot 2.
# fmt: off
_BANDS = {
    "shop": {
        1: 0.5526, 2: 0.4073, 3: 0.3403, 4: 0.3444, 5: 0.2884, 6: 0.2508, 7: 0.2491, 8: 0.2335,
        9: 0.2002, 10: 0.1799, 12: 0.1611, 14: 0.1294, 17: 0.1160, 22: 0.0778, 32: 0.0334,
        55: 0.0166,
    },
    "world-cup": {
        2: 0.0830, 3: 0.0579, 4: 0.0647, 5: 0.0419, 6: 0.0354, 7: 0.0326, 8: 0.0380, 9: 0.0647,
        10: 0.0652, 11: 0.0365, 13: 0.0320, 15: 0.0286, 17: 0.0216, 19: 0.0173, 21: 0.0185,
        23: 0.0207, 25: 0.0226, 27: 0.0187, 29: 0.0188, 31: 0.0346, 33: 0.0177, 35: 0.0147,
        37: 0.0159, 39: 0.0316, 42: 0.0224, 45: 0.0269, 48: 0.0224, 51: 0.0307, 54: 0.0394,
        58: 0.0348, 62: 0.0351, 67: 0.0335, 73: 0.0252, 80: 0.0265, 88: 0.0259, 98: 0.0341,
        113: 0.0320, 143: 0.0197,
    },
}
# fmt: on
_POOLED = {"shop": 0.3983, "world-cup": 0.0330}  # quits over views, at all depths

CURVES = tuple(_BANDS)


def read_curve(name_or_path: str) -> Attention:
    """Return one of the CURVES, or the rates in a file of `feedads fit-attention`.

    In a curve, an ad is assumed to lose as many readers as the average item, as in any fit of a
    log without ads. A setting of `q_ad` replaces that. The first rate of `world-cup` is not
    measured, and repeats the second. It scales all rewards alike.

    >>> read_curve("shop").per_slot(2).tolist()
    [0.5526, 0.4073]
    """
    if name_or_path not in CURVES:
        if not Path(name_or_path).exists():
            raise InputError(
                f"There is no curve or file {name_or_path!r}. Use {' or '.join(CURVES)}, or make "
                "a file with: feedads fit-attention LOG --by-depth --out rates.json"
            )
        return read_attention(name_or_path)
    starts, rates = map(np.array, zip(*_BANDS[name_or_path].items(), strict=True))
    q = rates[starts[1:].searchsorted(np.arange(1, starts[-1] + 1), "right")]
    doubt = (
        f"The readers of {name_or_path} saw no ads, so q_ad is an assumption: that an ad loses as "
        "many of them as the average item. Set q_ad to assume another."
    )
    return Attention(q, _POOLED[name_or_path], True, _effects=Effects(ad_doubts=(doubt,)))

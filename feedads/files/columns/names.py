"""When a header is one of our names, and when it only looks like one."""

import re
import unicodedata
from difflib import get_close_matches

_AFFIXES = r"ids?|uuid|key|name|no|nr|num|number|index|idx|pos|position"
_SYNONYMS = {
    "ad": ("creative",),
    "slot": ("position", "pos", "adslot", "adposition", "feedposition"),
    "position": ("slot", "pos"),
    "session": ("sess",),
    "advertiser": ("adv",),
}
# What logs call these columns, once spacing is dropped.
_READERS = "(session|user|visit|visitor|reader)s?"
_SPELLINGS = {
    "session": r"(ad|bid)?(request|req|auction|feed|pageview|visit)(id|uuid|key)",
    "is_ad": r"(is|has|was)?(ad|advert|advertisement|sponsored|promoted|paid)s?(flag|shown)?",
    "feed_ended": r"(is|was|reached)?(feed)?(end|ended|exhausted|censored|finished)(offeed)?",
    "currency": r"(bid|price|original|local|account)?(currency|cur|ccy)(code|iso)?",
    "bidder": r"(bidder|seat|dsp|buyer|(ad)?network|demand(source|partner))(id|code|name)?",
    "q_ad": r"(ad(quit|exit|leave)|(quit|exit|leave)afterad)(rate|prob|probability)?|adq|qads?",
    "length": r"(session|visit)?(len|length|depth)s?|(n|num)?(items|views|pageviews)(read|seen)?",
    "sessions": rf"(n|no|num|number|count|total)(of)?({_READERS})?|{_READERS}(count|cnt)"
    r"|users|visits|visitors|readers|people|cnt|counts|freq|frequency|weights?",
}
# The ids that are used with no flag, best first. One that a browser keeps comes before that of a
# login, which is often blank. A column called just event is a type.
_USERS = "user_pseudo anonymous domain_user user visitor fullvisitor distinct reader member device"
_EVENTS = "event message insert $insert"
USUAL_NAMES = {
    "user": ["user", *(stem + end for stem in _USERS.split() for end in ("_id", "id")), "uid"],
    "event": [*(stem + end for stem in _EVENTS.split() for end in ("_id", "id")), "event_uuid"],
}


def key(header: str) -> str:
    """Return what is left of a header when case and spacing do not count.

    >>> key(" Feed ended ")
    'feed_ended'
    """
    plain = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[\s_\-\ufeff\u200b]+", "_", plain).strip("_")


def resembles(header: str, ours: str) -> bool:
    """Tell whether a header is our name with an affix, in the plural or mistyped, or a synonym."""
    word = re.sub(r"[\W_]", "", key(header).rpartition(".")[2] or key(header))
    if ours in _SPELLINGS and re.fullmatch(_SPELLINGS[ours], word):
        return True
    if ours in ("sessions", "q_ad"):  # or else session_id and ad would pass for them
        return False
    stems = {word, re.sub(rf"^id|({_AFFIXES})$", "", word), word.removesuffix("s")}
    name = ours.replace("_", "")
    if stems & {name, *_SYNONYMS.get(ours, ())}:
        return True
    same_letters = any(sorted(stem) == sorted(name) and stem[0] == name[0] for stem in stems)
    return same_letters or bool(get_close_matches(name, stems, cutoff=0.85))

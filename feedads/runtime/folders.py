"""Where feedads keeps what it can make or fetch again."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Return the user's cache folder for feedads, which may not exist. FEEDADS_CACHE moves it."""
    chosen = os.environ.get("FEEDADS_CACHE")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("feedads", False)

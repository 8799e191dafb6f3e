"""Defaults that the library and the command line share. This module must stay quick to import."""

PAPER_Q = 0.1
DEFAULT_TOLERANCE = 1e-6
DEFAULT_TIME_LIMIT = 120.0
DEFAULT_MIN_VIEWS = 500

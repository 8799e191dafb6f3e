"""Limits on input, far above real use, that are checked before any large allocation."""

# Also catches a timestamp or an id in the slot column.
MAX_SLOT = 10_000_000

# Leaves the kernels room to rescale rewards without overflow.
MAX_REWARD = 1e100

# The edges of one instance or session: about 6 GB.
MAX_EDGES = 500_000_000

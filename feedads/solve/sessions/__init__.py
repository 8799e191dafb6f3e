"""Many feeds at once: in memory, past memory, and on many machines."""

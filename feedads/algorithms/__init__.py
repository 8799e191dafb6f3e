"""The algorithms. Each is a callable from a Problem to a Choice, and only chooses."""

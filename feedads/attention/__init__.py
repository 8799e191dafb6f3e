"""Readers: simulating them, and fitting their quit rates to a log."""

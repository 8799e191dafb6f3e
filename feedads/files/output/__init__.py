"""Checking where a table may be written, and writing it."""

"""A study's project folder: its parameters, and what keeps its stages' files whole and current."""

"""The problem and its answers: instances, attention, rules, and the one scorer."""

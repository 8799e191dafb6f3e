"""Running algorithms for users: validate, run, check, score."""

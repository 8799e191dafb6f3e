"""A day of sessions that share their advertisers' budgets."""

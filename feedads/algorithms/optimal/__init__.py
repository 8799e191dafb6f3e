"""The optimum by branch and price, with an upper bound that is true by construction.

A linear programme over the columns so far gives prices (`master`), and the longest paths under them
give a bound and new columns (`pricing`). Its heaviest path, with the ads reassigned, is an
allocation. If a gap remains, `branch` splits the search, and `tree` takes the highest bound next.
"""

"""The optimum by branch and price, with an upper bound that is true by construction."""

"""The optimisation methods that the algorithms share. All work on a `Reduced` feed."""

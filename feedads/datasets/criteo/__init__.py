"""The Criteo dataset: a click log, its clusters, the ad blocks, and their instance."""

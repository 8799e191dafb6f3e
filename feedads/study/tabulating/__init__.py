"""From the stored runs to shares, intervals and the study's tables."""

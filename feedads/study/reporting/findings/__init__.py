"""The paper's claims, each judged by a stated rule and no more strictly than it is worded."""

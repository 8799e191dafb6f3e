"""What a feed team would gain: algorithms beside fixed intervals and the served layout."""

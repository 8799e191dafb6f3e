"""A feed that is decided a page at a time, with the later slots hidden."""

"""Running algorithms on instances, with a row for every run."""

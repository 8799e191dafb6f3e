"""From a path or a frame to raw cells. `sources` chooses the reader."""

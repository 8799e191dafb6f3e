"""`feedads serve`: pages over HTTP. It needs the extra `serve`."""

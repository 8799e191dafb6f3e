"""What every layer needs from the machine: compiling, caching, safe writes and progress."""

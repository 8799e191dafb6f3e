"""The experiments. Each has a module with its parameters, columns, run and figure."""

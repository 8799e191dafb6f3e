"""The command line. `run` is public, for the commands of a pipeline project."""

from feedads.cli.console import run

__all__ = ["run"]

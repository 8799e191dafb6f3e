"""The study, as one function per stage. docs/pipeline.md describes the stages and their files."""

from feedads.study.reporting.report import write_report
from feedads.study.running.experiments import Setup, run_dataset, run_sweep
from feedads.study.running.own import import_instance
from feedads.study.stamps import stamp_algorithm, stamp_file, stamp_library
from feedads.study.tables import show_rewards, write_tables

__all__ = [
    "Setup",
    "import_instance",
    "run_dataset",
    "run_sweep",
    "show_rewards",
    "stamp_algorithm",
    "stamp_file",
    "stamp_library",
    "write_report",
    "write_tables",
]

"""The study, as one function per stage. docs/pipeline.md describes the stages and their files."""

from feedads.study.experiments.budgets import run_budgets
from feedads.study.experiments.frontier import run_frontier
from feedads.study.experiments.one_rate import run_one_rate
from feedads.study.experiments.pages import run_pages
from feedads.study.experiments.payments import run_payments
from feedads.study.reporting.report import write_report
from feedads.study.reporting.results import write_tables
from feedads.study.running.experiments import Setup, run_dataset, run_replication
from feedads.study.running.own import build_own_dataset, import_instance
from feedads.study.running.signatures import check_own_algorithm, check_own_dataset
from feedads.study.running.sweeps import run_sweep
from feedads.study.running.theorems import run_theorems
from feedads.study.stamps import stamp_algorithm, stamp_file, stamp_library
from feedads.study.tabulating.terminal import show_rewards

__all__ = [
    "Setup",
    "build_own_dataset",
    "check_own_algorithm",
    "check_own_dataset",
    "import_instance",
    "run_budgets",
    "run_dataset",
    "run_frontier",
    "run_one_rate",
    "run_pages",
    "run_payments",
    "run_replication",
    "run_sweep",
    "run_theorems",
    "show_rewards",
    "stamp_algorithm",
    "stamp_file",
    "stamp_library",
    "write_report",
    "write_tables",
]

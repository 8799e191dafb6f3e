"""The study, as one function per stage. docs/pipeline.md describes the stages and their files."""

from typing import TYPE_CHECKING, Any

from feedads.runtime.lazy import lazy_names

if TYPE_CHECKING:
    from feedads.study.experiments.budgets import run_budgets as run_budgets
    from feedads.study.experiments.frontier import run_frontier as run_frontier
    from feedads.study.experiments.one_rate import run_one_rate as run_one_rate
    from feedads.study.experiments.online import run_online as run_online
    from feedads.study.experiments.pages import run_pages as run_pages
    from feedads.study.experiments.payments import run_payments as run_payments
    from feedads.study.reporting.report import write_report as write_report
    from feedads.study.reporting.results import write_tables as write_tables
    from feedads.study.running.experiments import Setup as Setup
    from feedads.study.running.experiments import run_dataset as run_dataset
    from feedads.study.running.experiments import run_replication as run_replication
    from feedads.study.running.own import build_own_dataset as build_own_dataset
    from feedads.study.running.own import import_instance as import_instance
    from feedads.study.running.signatures import check_own_algorithm as check_own_algorithm
    from feedads.study.running.signatures import check_own_dataset as check_own_dataset
    from feedads.study.running.sweeps import run_sweep as run_sweep
    from feedads.study.running.theorems import run_theorems as run_theorems
    from feedads.study.tabulating.terminal import show_rewards as show_rewards

# Names load on first use, so that a stage imports only the libraries that it needs.
_HOMES = {
    "Setup": "running.experiments",
    "build_own_dataset": "running.own",
    "check_own_algorithm": "running.signatures",
    "check_own_dataset": "running.signatures",
    "import_instance": "running.own",
    "run_budgets": "experiments.budgets",
    "run_dataset": "running.experiments",
    "run_frontier": "experiments.frontier",
    "run_one_rate": "experiments.one_rate",
    "run_online": "experiments.online",
    "run_pages": "experiments.pages",
    "run_payments": "experiments.payments",
    "run_replication": "running.experiments",
    "run_sweep": "running.sweeps",
    "run_theorems": "running.theorems",
    "show_rewards": "tabulating.terminal",
    "write_report": "reporting.report",
    "write_tables": "reporting.results",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "stamp_algorithm":  # which the stages of earlier releases import as they start
            from feedads.study.project.stages import UPGRADE

            raise SystemExit(UPGRADE)
        return lazy_names(__name__, _HOMES)(name)


def __dir__() -> list[str]:
    return __all__

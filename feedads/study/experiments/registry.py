"""The experiments by stage name. Their keys in params.yaml have underscores for the hyphens."""

from feedads.study.experiments import (
    budgets,
    fatigue,
    frontier,
    one_rate,
    online,
    pages,
    payments,
    real_readers,
)
from feedads.study.experiments.experiment import Experiment

EXPERIMENTS: dict[str, Experiment] = {
    "frontier": frontier.EXPERIMENT,
    "one-rate": one_rate.EXPERIMENT,
    "fatigue": fatigue.EXPERIMENT,
    "pages": pages.EXPERIMENT,
    "online": online.EXPERIMENT,
    "payments": payments.EXPERIMENT,
    "budgets": budgets.EXPERIMENT,
    "real-readers": real_readers.EXPERIMENT,
}

"""Questions to ask of any diagram."""

from ._frequency import Margins
from ._modes import Mode
from .fitting import Fit, fit
from .linear import LinearModel
from .linearization import linearize
from .metrics import StepMetrics, step_metrics
from .optimization import Optimum, optimize
from .steady import SteadyState, steady_state
from .sweeps import SweepResult, sweep

__all__ = [
    "Fit",
    "LinearModel",
    "Margins",
    "Mode",
    "Optimum",
    "SteadyState",
    "StepMetrics",
    "SweepResult",
    "fit",
    "linearize",
    "optimize",
    "steady_state",
    "step_metrics",
    "sweep",
]

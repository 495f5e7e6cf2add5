"""Every name that `crosshold.plots` offers."""

from crosshold.plots.defaults import (
    plot_conditional_defaults,
    plot_contributions,
    plot_default_count,
    plot_default_probabilities,
)
from crosshold.plots.diagnostics import plot_margins, plot_near_boundary, plot_solver_iterations
from crosshold.plots.network import plot_network
from crosshold.plots.prices import plot_calibration, plot_greek, plot_importance, plot_spreads
from crosshold.plots.scenarios import (
    plot_cascade,
    plot_scenario_counts,
    plot_scenario_losses,
    plot_scenarios,
    plot_sweep,
    plot_thresholds,
)

__all__ = [
    "plot_calibration",
    "plot_cascade",
    "plot_conditional_defaults",
    "plot_contributions",
    "plot_default_count",
    "plot_default_probabilities",
    "plot_greek",
    "plot_importance",
    "plot_margins",
    "plot_near_boundary",
    "plot_network",
    "plot_scenario_counts",
    "plot_scenario_losses",
    "plot_scenarios",
    "plot_solver_iterations",
    "plot_spreads",
    "plot_sweep",
    "plot_thresholds",
]

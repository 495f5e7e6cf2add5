"""Every name that `import crosshold` offers. Anything else may change between releases."""

from crosshold.engine.clearing import Equilibrium, clear
from crosshold.engine.methods import METHODS
from crosshold.engine.paper.methods import Iteration, ModifiedSandwich, Sandwich, TrialAndError
from crosshold.engine.paper.points import bounds, pseudo_solution
from crosshold.files.system import load
from crosshold.models.correlation import Factors
from crosshold.models.errors import AccuracyWarning, ConvergenceError, InputError
from crosshold.models.generators import (
    complete_network,
    convex_network,
    core_periphery_network,
    random_network,
    ring_network,
)
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.calibration import CalibrationResult, calibrate
from crosshold.pricing.prices import PriceResult, price
from crosshold.pricing.result import Result
from crosshold.pricing.sampler_choice import SAMPLERS
from crosshold.pricing.sensitivities import GreeksResult, greeks
from crosshold.pricing.systemic import RiskResult, systemic_risk
from crosshold.studies.compare import Comparison, compare_methods
from crosshold.studies.efficiency import EfficiencyStudy, efficiency_study
from crosshold.studies.lags import LagStudy, lag_study

__all__ = [
    "METHODS",
    "SAMPLERS",
    "AccuracyWarning",
    "CalibrationResult",
    "Comparison",
    "ConvergenceError",
    "EfficiencyStudy",
    "Equilibrium",
    "Factors",
    "GreeksResult",
    "InputError",
    "Iteration",
    "LagStudy",
    "Merton",
    "ModifiedSandwich",
    "Network",
    "PriceResult",
    "Result",
    "RiskResult",
    "Sandwich",
    "TrialAndError",
    "bounds",
    "calibrate",
    "clear",
    "compare_methods",
    "complete_network",
    "convex_network",
    "core_periphery_network",
    "efficiency_study",
    "greeks",
    "lag_study",
    "load",
    "price",
    "pseudo_solution",
    "random_network",
    "ring_network",
    "systemic_risk",
]

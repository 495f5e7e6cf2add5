"""Every name that `import crosshold` offers. Anything else may change between releases."""

from crosshold.engine.clearing import Equilibrium, clear
from crosshold.engine.methods import METHODS
from crosshold.files.system import load
from crosshold.models.correlation import Factors
from crosshold.models.errors import AccuracyWarning, ConvergenceError, InputError
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.calibration import CalibrationResult, calibrate
from crosshold.pricing.prices import PriceResult, price
from crosshold.pricing.result import Result
from crosshold.pricing.sampler_choice import SAMPLERS
from crosshold.pricing.sensitivities import GreeksResult, greeks
from crosshold.pricing.systemic import RiskResult, systemic_risk

__all__ = [
    "METHODS",
    "SAMPLERS",
    "AccuracyWarning",
    "CalibrationResult",
    "ConvergenceError",
    "Equilibrium",
    "Factors",
    "GreeksResult",
    "InputError",
    "Merton",
    "Network",
    "PriceResult",
    "Result",
    "RiskResult",
    "calibrate",
    "clear",
    "greeks",
    "load",
    "price",
    "systemic_risk",
]

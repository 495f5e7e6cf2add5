"""Every name that `import crosshold` offers. Anything else may change between releases."""

from crosshold.engine.clearing import Equilibrium, clear
from crosshold.engine.methods import METHODS
from crosshold.files.system import load
from crosshold.models.correlation import Factors
from crosshold.models.errors import AccuracyWarning, ConvergenceError, InputError
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.prices import PriceResult, price
from crosshold.pricing.result import Result
from crosshold.pricing.sampler_choice import SAMPLERS

__all__ = [
    "METHODS",
    "SAMPLERS",
    "AccuracyWarning",
    "ConvergenceError",
    "Equilibrium",
    "Factors",
    "InputError",
    "Merton",
    "Network",
    "PriceResult",
    "Result",
    "clear",
    "load",
    "price",
]

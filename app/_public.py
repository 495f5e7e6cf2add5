"""Every name that `import crosshold` offers. Anything else may change between releases."""

from crosshold.engine.clearing import Equilibrium, clear
from crosshold.engine.methods import METHODS
from crosshold.models.correlation import Factors
from crosshold.models.errors import AccuracyWarning, ConvergenceError, InputError
from crosshold.models.merton import Merton
from crosshold.models.network import Network

__all__ = [
    "METHODS",
    "AccuracyWarning",
    "ConvergenceError",
    "Equilibrium",
    "Factors",
    "InputError",
    "Merton",
    "Network",
    "clear",
]

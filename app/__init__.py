"""Prices, default risk and stress tests for firms that hold each other's debt and equity."""

from crosshold.models.correlation import Factors
from crosshold.models.errors import AccuracyWarning, ConvergenceError, InputError
from crosshold.models.merton import Merton
from crosshold.models.network import Network

__all__ = ["AccuracyWarning", "ConvergenceError", "Factors", "InputError", "Merton", "Network"]

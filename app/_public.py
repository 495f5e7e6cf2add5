"""Every name that `import crosshold` offers. Anything else may change between releases."""

from crosshold.engine.clearing import Equilibrium, clear
from crosshold.engine.methods import METHODS
from crosshold.engine.paper.methods import Iteration, ModifiedSandwich, Sandwich, TrialAndError
from crosshold.engine.paper.points import bounds, pseudo_solution
from crosshold.files.frames import read_table
from crosshold.files.observations import Observations, load_observations
from crosshold.files.payoffs import load_payoffs
from crosshold.files.scenarios import load_scenarios
from crosshold.files.system import System, from_tables, load, load_system
from crosshold.files.writing.system import save_system
from crosshold.models.correlation import Factors
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import AccuracyWarning, ConvergenceError, InputError
from crosshold.models.fire_sales import FireSales
from crosshold.models.from_data.cds import cds_spread, default_probability_from_cds
from crosshold.models.from_data.history import PriceEstimates, estimate_from_prices
from crosshold.models.from_data.reconstruction import reconstruct
from crosshold.models.from_data.repair import repair_correlation
from crosshold.models.generators import (
    complete_network,
    convex_network,
    core_periphery_network,
    random_network,
    ring_network,
)
from crosshold.models.jumps.sources import Jumps
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.output.record import load_result
from crosshold.output.saving import check_save, save
from crosshold.pricing.calibration.calibrate import CalibrationResult, calibrate
from crosshold.pricing.capital.required import CapitalResult, required_capital
from crosshold.pricing.claims.contracts import (
    Call,
    Guarantee,
    KthToDefault,
    Protection,
    Put,
    Tranche,
)
from crosshold.pricing.claims.paths import Paths, simulate
from crosshold.pricing.claims.prices import PayoffResult, price_payoffs
from crosshold.pricing.ensemble.analysis import EnsembleResult, ensemble
from crosshold.pricing.ensemble.networks import NetworkSample, sample_networks
from crosshold.pricing.ensemble.posterior import sample_reconstructions
from crosshold.pricing.greeks.analysis import GreeksResult, greeks
from crosshold.pricing.prices.price import PriceResult, price
from crosshold.pricing.result import Result
from crosshold.pricing.risk.systemic import RiskResult, systemic_risk
from crosshold.pricing.simulation.samplers import SAMPLERS
from crosshold.pricing.stress.cascade import CascadeResult, cascade
from crosshold.pricing.stress.reverse import ReverseStressResult, reverse_stress
from crosshold.pricing.stress.scenarios.scenario import Scenario, each_firm_fails
from crosshold.pricing.stress.scenarios.shocks import Shock, Sweep
from crosshold.pricing.stress.simulated import StressResult, stress
from crosshold.studies.compare import Comparison, compare_methods
from crosshold.studies.efficiency import EfficiencyStudy, efficiency_study
from crosshold.studies.lags import LagStudy, lag_study

__all__ = [
    "METHODS",
    "SAMPLERS",
    "AccuracyWarning",
    "CalibrationResult",
    "Call",
    "CapitalResult",
    "CascadeResult",
    "Comparison",
    "ConvergenceError",
    "Draws",
    "EfficiencyStudy",
    "EnsembleResult",
    "Equilibrium",
    "Factors",
    "FireSales",
    "GreeksResult",
    "Guarantee",
    "InputError",
    "Iteration",
    "Jumps",
    "KthToDefault",
    "LagStudy",
    "Merton",
    "ModifiedSandwich",
    "Network",
    "NetworkSample",
    "Observations",
    "Paths",
    "PayoffResult",
    "PriceEstimates",
    "PriceResult",
    "Protection",
    "Put",
    "Result",
    "ReverseStressResult",
    "RiskResult",
    "Sandwich",
    "Scenario",
    "Shock",
    "StressResult",
    "Sweep",
    "System",
    "Tranche",
    "TrialAndError",
    "bounds",
    "calibrate",
    "cascade",
    "cds_spread",
    "check_save",
    "clear",
    "compare_methods",
    "complete_network",
    "convex_network",
    "core_periphery_network",
    "default_probability_from_cds",
    "each_firm_fails",
    "efficiency_study",
    "ensemble",
    "estimate_from_prices",
    "from_tables",
    "greeks",
    "lag_study",
    "load",
    "load_observations",
    "load_payoffs",
    "load_result",
    "load_scenarios",
    "load_system",
    "price",
    "price_payoffs",
    "pseudo_solution",
    "random_network",
    "read_table",
    "reconstruct",
    "repair_correlation",
    "required_capital",
    "reverse_stress",
    "ring_network",
    "sample_networks",
    "sample_reconstructions",
    "save",
    "save_system",
    "simulate",
    "stress",
    "systemic_risk",
]

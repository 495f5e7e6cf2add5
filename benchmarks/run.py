"""Run all benchmarks, or those named: `make bench ONLY="workloads large"`."""

import sys
import warnings

from calibration import calibration, large_calibration
from ensembles import ensemble_memory, ensembles, hidden
from fire_sales import fire_sale_errors, fire_sales
from first_use import first_use
from honesty import honesty
from jumps import jumps
from large import large, scaling
from rare import capital, rare
from reading import reading
from sooner import sooner, spread
from throughput import networks, seniority, variants, workers, workloads

import crosshold as ch

SECTIONS = (
    *(workloads, variants, workers, networks, seniority, rare, scaling, large, first_use, reading),
    *(sooner, spread, honesty),
    *(ensembles, ensemble_memory, hidden),
    *(fire_sales, fire_sale_errors, capital),
    *(jumps, calibration, large_calibration),
)
BENCHMARKS = {run.__name__: run for run in SECTIONS}
warnings.simplefilter("ignore", ch.AccuracyWarning)

if __name__ == "__main__":
    if unknown := [name for name in sys.argv[1:] if name not in BENCHMARKS]:
        sys.exit(f"Unknown benchmark {unknown[0]!r}. Choose from {', '.join(BENCHMARKS)}.")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n## {name}")
        BENCHMARKS[name]()

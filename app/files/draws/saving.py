"""Draws as the files of a saved system."""

import io

import numpy as np

from crosshold.models.draws.draws import Draws
from crosshold.models.limits import MAX_OUTPUT_BYTES, require_at_most

ASSETS, WEIGHTS = "draws.npy", "weights.npy"


def draws_setting(draws: Draws) -> dict[str, object]:
    """The firms are named, so that sorting the firms table changes nothing."""
    weights = {"weights": WEIGHTS} if draws.largest_weight > 1 else {}
    return {"file": ASSETS, **weights, "firms": list(draws.names or ())}


def draws_files(draws: Draws) -> dict[str, bytes]:
    remedy = "Name their file under [market] in a system file of your own instead."
    require_at_most(draws.paths * draws.size, MAX_OUTPUT_BYTES // 8, "numbers to save", remedy)
    parts = {ASSETS: draws.assets} | ({WEIGHTS: draws.weights} if draws.largest_weight > 1 else {})
    files = {name: io.BytesIO() for name in parts}
    for name, values in parts.items():
        np.save(files[name], values)
    return {name: file.getvalue() for name, file in files.items()}

"""What a sampler that waits for jumps may have missed, if they are too rare for its paths."""

import numpy as np

from crosshold.pricing.prices.unseen import Unseen
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS
from crosshold.pricing.simulation.run import Simulation
from crosshold.pricing.simulation.sampler_choice import rare_jumps


def with_missed_jumps(unseen: Unseen, simulation: Simulation) -> Unseen:
    """One more path could hold such a jump, on which any firm loses that part of its debt."""
    chance, size = rare_jumps(simulation.model, ENOUGH_PATHS / simulation.paths)
    if not chance or simulation.sampler.name == "importance":
        return unseen
    face, missed = simulation.network.class_debt, min(chance, simulation.unseen / 2)
    default = np.minimum(missed, simulation.probability_bounds)
    lost = size * face.sum(axis=0)
    by_class = default * (face > 0), default * np.minimum(lost, face)
    least = Unseen(default, *by_class, default * lost, 0 * default)
    return Unseen(*(np.maximum(*pair) for pair in zip(unseen, least, strict=True)))

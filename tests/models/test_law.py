import numpy as np
import pytest
from scipy.stats import norm

import crosshold as ch
from support import assert_within_errors

CHANCE, LEFT = 0.002, 0.4


class Crash:
    """A law from outside the package: lognormal assets, most of which one rare event destroys."""

    extra_shocks = np.array([-1])

    def __init__(self, calm):
        self._calm = calm
        self.size, self.rate, self.maturity = calm.size, calm.rate, calm.maturity
        self.discount, self.dependence = calm.discount, calm.dependence
        self.deviation, self.forward = calm.deviation, calm.forward * (1 - CHANCE * (1 - LEFT))
        square = (calm.variance + calm.forward**2) * (1 - CHANCE * (1 - LEFT**2))
        self.variance = square - self.forward**2

    def at_maturity(self, shocks, out=None, extras=None):
        assets = self._calm.at_maturity(shocks, out)
        if extras is not None:
            assets *= np.where(extras < norm.ppf(CHANCE), LEFT, 1)
        return assets

    def chance_below(self, level):
        below = self._calm.chance_below
        return (1 - CHANCE) * below(level) + CHANCE * below(level / LEFT)

    def mean_below(self, level):
        below = self._calm.mean_below
        return (1 - CHANCE) * below(level) + CHANCE * LEFT * below(level / LEFT)

    def real_world(self):
        return None

    def aligned(self, names):
        return self

    def differs_from(self, other):
        return np.ones(self.size, dtype=bool)

    def identity(self):
        return "Crash", self._calm.identity()[1]


@pytest.mark.parametrize("sampler", ch.SAMPLERS)
def test_a_new_law_needs_no_change_outside_models(sampler):
    law, network = Crash(ch.Merton([1, 1], 0.2, 0.4)), ch.Network([0.9, 0.7], [[0, 0.5], [0, 0]])
    z = np.linspace(-9, 9, 4001)
    chances = np.zeros(2)
    for chance, left in ((1 - CHANCE, 1), (CHANCE, LEFT)):
        debtor = left * np.exp(0.2 * z - 0.02)
        needed = np.log((0.9 - np.minimum(debtor, 0.7) / 2) / left) / 0.2 + 0.1
        creditor = np.trapezoid(norm.pdf(z) * norm.cdf((needed - 0.4 * z) / np.sqrt(0.84)), z)
        chances += chance * np.array([creditor, norm.cdf(np.log(0.7 / left) / 0.2 + 0.1)])
    for analysis in (ch.price, ch.systemic_risk):
        firms = analysis(network, law, 2**14, sampler=sampler).firms
        assert_within_errors(firms, "default_probability", chances)

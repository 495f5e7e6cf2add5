import numpy as np
from scipy.stats import norm

import crosshold as ch
from support import assert_within_errors


class Floored:
    """A law from outside the package: lognormal assets on top of a riskless cushion."""

    def __init__(self, risky, cushion):
        self._risky, self._cushion = risky, np.asarray(cushion, dtype=float)
        self.size, self.rate, self.maturity = risky.size, risky.rate, risky.maturity
        self.discount, self.dependence = risky.discount, risky.dependence
        self.forward, self.variance = risky.forward + cushion, risky.variance
        self.deviation = risky.deviation

    def at_maturity(self, shocks, out=None):
        assets = self._risky.at_maturity(shocks, out)
        assets += self._cushion
        return assets

    def chance_below(self, level):
        return self._risky.chance_below(np.maximum(level - self._cushion, 0))

    def mean_below(self, level):
        above = np.maximum(level - self._cushion, 0)
        return self._risky.mean_below(above) + self._cushion * self.chance_below(level)

    def real_world(self):
        return None

    def aligned(self, names):
        return self

    def differs_from(self, other):
        return np.ones(self.size, dtype=bool)

    def identity(self):
        return "Floored", [*self._risky.identity()[1], self._cushion]


def test_a_new_law_needs_no_change_outside_models():
    law, network = Floored(ch.Merton([1, 1], 0.3, 0.4), [0.5, 0.2]), ch.Network([1.2, 1.1])
    chances = norm.cdf(np.log([0.7, 0.9]) / 0.3 + 0.15)
    for analysis in (ch.price, ch.systemic_risk):
        firms = analysis(network, law, 8192, sampler="sobol").firms
        assert_within_errors(firms, "default_probability", chances)

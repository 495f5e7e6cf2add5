"""Two firms with jumps, whose figures are known by quadrature.

The first holds some of the second's debt and equity. Given the counts of jumps, their log assets
are jointly normal, so that one integral over the second firm's remains.
"""

from itertools import product

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm, poisson

NODES, WEIGHTS = np.polynomial.legendre.leggauss(400)


def _counts(model):
    """The probability of each set of counts, and the mean and covariance of log assets then."""
    sources = []
    for jumps in model.jumps:
        by_firm = np.broadcast_arrays(jumps.intensity, jumps.mean, jumps.deviation, np.ones(2))
        for firm, struck in enumerate([np.ones(2)] if jumps.common else np.eye(2)):
            intensity, mean, deviation, _ = (x[firm] for x in by_firm)
            loading = struck * jumps.loading
            sources.append((intensity * model.maturity, mean * loading, deviation * loading))
    expected, mean, deviation = map(np.array, zip(*sources, strict=True))
    centre = np.log(model.forward) - model.deviation**2 / 2
    centre -= expected @ np.expm1(mean + deviation**2 / 2)
    rho = model.correlation
    diffusion = np.outer(model.deviation, model.deviation) * [[1, rho], [rho, 1]]
    counts = np.array(list(product(range(12), repeat=len(expected))))
    chances = poisson.pmf(counts, expected).prod(axis=1)
    for chance, count in zip(chances[chances > 1e-14], counts[chances > 1e-14], strict=True):
        yield chance, centre + count @ mean, diffusion + (deviation.T * count) @ deviation


def figures(network, model):
    """Each firm's default probability, debt and equity, and the probability that both fail."""
    debt, kept = network.total_debt, network.outside_recovery
    of_debt, of_equity = (held[0, 1] for held in network.claims)
    total, both = np.zeros((3, 2)), 0.0
    for chance, centre, covariance in _counts(model):
        spread = np.sqrt(covariance[1, 1])
        edge = np.clip((np.log(debt[1]) - centre[1]) / spread, -10, 10)
        halves = np.array([[edge + 10], [10 - edge]]) / 2
        z = (edge + halves * (NODES + np.array([[-1], [1]]))).ravel()
        weights = chance * (halves * WEIGHTS).ravel() * norm.pdf(z)
        assets = np.exp(centre[1] + spread * z)
        fails = assets < debt[1]
        second = fails, np.where(fails, kept[1] * assets, debt[1]), ~fails * (assets - debt[1])
        income, slope = of_debt * second[1] + of_equity * second[2], covariance[0, 1] / spread
        left, median = np.sqrt(covariance[0, 0] - slope**2), centre[0] + slope * z
        d = (np.log(np.maximum(debt[0] - income, 1e-300)) - median) / left
        forward = np.exp(median + left**2 / 2)
        paid = debt[0] * ndtr(-d) + kept[0] * forward * ndtr(d - left) + income * ndtr(d)
        first = ndtr(d), paid, forward * ndtr(left - d) + (income - debt[0]) * ndtr(-d)
        total += (np.array([first, second]) @ weights).T
        both += (first[0] * fails) @ weights
    debt, equity = model.discount * total[1:]
    return {"default_probability": total[0], "debt": debt, "equity": equity, "both": both}


def slopes(network, model, key, firm=None):
    """Derivatives of `figures` by a parameter of the model, or by one firm's."""
    now = getattr(model, key)
    step = 1e-5 * (now if firm is None else now[firm])
    move = step * (1 if firm is None else np.eye(2)[firm])
    up, down = (figures(network, model.replace(**{key: now + x})) for x in (move, -move))
    return {name: (up[name] - down[name]) / (2 * step) for name in up}

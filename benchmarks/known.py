"""Random systems whose figures are known by quadrature. Nothing here uses Crosshold's solvers.

A system is many copies of a few small clusters, which share one factor and nothing else. Outside
assets start at 1, the rate is 0 and the maturity is 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtr
from scipy.stats import binom, norm

import crosshold as ch

FACTOR = np.linspace(-10, 7, 86)
FACTOR_WEIGHTS = norm.pdf(FACTOR) * (FACTOR[1] - FACTOR[0])
NODES, WEIGHTS = np.polynomial.legendre.leggauss(64)
MOST_DEFAULTS = 12


@dataclass(frozen=True)
class Firm:
    debt: float
    volatility: float
    recovery: float = 1.0
    claim: str = "debt"
    share: float = 0.0
    """Of that claim, held by the next firm of its cluster."""
    assets: float = 1.0

    def _law(self, rho, dimensions):
        shift = self.volatility * (np.sqrt(rho) * FACTOR - self.volatility / 2)
        centre = (np.log(self.assets) + shift).reshape(-1, *[1] * (dimensions - 1))
        return centre, self.volatility * np.sqrt(1 - rho)

    def _edge(self, rho, income):
        centre, deviation = self._law(rho, income.ndim)
        return (np.log(np.maximum(self.debt - income, 1e-300)) - centre) / deviation

    def outcome(self, rho, income):
        """The default probability and the expected loss, by factor and income."""
        (centre, deviation), z = self._law(rho, income.ndim), self._edge(rho, income)
        below = np.exp(centre + deviation**2 / 2) * ndtr(z - deviation)
        return ndtr(z), (self.debt - income) * ndtr(z) - self.recovery * below

    def payments(self, rho, income):
        """Along a new last axis: what the held claim pays, its weight, and whether in default."""
        z, income = np.clip(self._edge(rho, income), -11, 8)[..., None], income[..., None]
        centre, deviation = self._law(rho, z.ndim)
        is_debt = self.claim == "debt"
        low, high = (np.minimum(z - 3, -9), z) if is_debt else (z, np.maximum(z + 3, 7))
        own = (low + high) / 2 + (high - low) / 2 * NODES
        assets, weights = (
            np.exp(centre + deviation * own),
            norm.pdf(own) * WEIGHTS * (high - low) / 2,
        )
        paid = self.recovery * assets + income if is_debt else assets + income - self.debt
        rest = np.full(z.shape, self.debt * is_debt), ndtr(-z if is_debt else z)
        failed = np.append(np.full(len(NODES), is_debt), not is_debt)
        return np.append(paid, rest[0], -1), np.append(weights, rest[1], -1), failed


@dataclass(frozen=True)
class Cluster:
    """A "chain" in which each firm is held by the next, a "cycle" of two, or a "star".

    The last firm of a star lends to all the others, which are alike and recover nothing.
    """

    shape: str
    firms: tuple[Firm, ...]
    rho: float

    def links(self):
        last = len(self.firms) - 1
        if self.shape == "star":
            return [(last, k) for k in range(last)]
        return [((k + 1) % (last + 1), k) for k in range(last + (self.shape == "cycle"))]

    def moved(self, firms, **factors):
        """With these parameters of these firms multiplied."""
        changed = (
            replace(
                firm, **{key: x * getattr(firm, key) for key, x in factors.items() if k in firms}
            )
            for k, firm in enumerate(self.firms)
        )
        return replace(self, firms=tuple(changed))

    @cached_property
    def given_factor(self):
        """Probabilities of pairs (k, k) and of counts, and losses; NaN where they are not known."""
        size, rho = len(self.firms), self.rho
        pairs, counts = (
            np.full((len(FACTOR), size, size), np.nan),
            np.full((len(FACTOR), size + 1), np.nan),
        )
        losses = np.full((len(FACTOR), size), np.nan)
        if self.shape == "cycle":
            # At its threshold a firm pays its debt in full, and no dividend.
            for k, (firm, other) in enumerate((self.firms, self.firms[::-1])):
                income = np.full(len(FACTOR), firm.share * firm.debt * (firm.claim == "debt"))
                paid, weights, _ = other.payments(rho, income)
                pairs[:, k, k] = (weights * firm.outcome(rho, other.share * paid)[0]).sum(axis=1)
        elif self.shape == "star":
            debtor, failed = self.firms[0], np.arange(size)
            chance, lost = debtor.outcome(rho, np.zeros((len(FACTOR), 1)))
            weights = binom.pmf(failed, size - 1, chance)
            fails, loss = self.firms[-1].outcome(
                rho, debtor.share * debtor.debt * failed[None, ::-1]
            )
            pairs[:] = (chance**2)[..., None]
            pairs[:, -1] = pairs[:, :, -1] = ((weights * fails) @ failed / (size - 1))[:, None]
            np.einsum("fii->fi", pairs)[:] = chance
            pairs[:, -1, -1] = (weights * fails).sum(axis=1)
            losses[:, :-1], losses[:, -1] = lost, (weights * loss).sum(axis=1)
            counts = np.pad(weights * (1 - fails), ((0, 0), (0, 1))) + np.pad(
                weights * fails, ((0, 0), (1, 0))
            )
        else:
            income, weights, patterns = (
                np.zeros((len(FACTOR), 1)),
                np.ones((len(FACTOR), 1)),
                np.zeros((1, 0)),
            )
            for k, firm in enumerate(self.firms):
                fails, loss = firm.outcome(rho, income)
                losses[:, k] = (weights * loss).sum(axis=1)
                own, failed = np.stack([fails, 1 - fails], axis=-1), np.array([True, False])
                if k < size - 1:
                    paid, own, failed = firm.payments(rho, income)
                    income = firm.share * paid.reshape(len(FACTOR), -1)
                weights = (weights[..., None] * own).reshape(len(FACTOR), -1)
                patterns = np.column_stack(
                    [patterns.repeat(len(failed), 0), np.tile(failed, len(patterns))]
                )
            both = (patterns[:, :, None] * patterns[:, None]).reshape(len(patterns), -1)
            pairs = (weights @ both).reshape(pairs.shape)
            counts = weights @ (patterns.sum(axis=1)[:, None] == np.arange(size + 1))
        return pairs, counts, losses

    @property
    def chances(self):
        return np.einsum("f,fii->i", FACTOR_WEIGHTS, self.given_factor[0])

    @property
    def losses(self):
        return FACTOR_WEIGHTS @ self.given_factor[2]


def random_cluster(rng, rho, with_cycles):
    shapes = ["alone", "pair", "pair", "chain", "chain", "star", "cycle" if with_cycles else "pair"]
    shape, has_costs, firms, income, reach = rng.choice(shapes), rng.random() < 0.5, [], 0.0, 0.0
    size = {"alone": 1, "chain": 3}.get(shape, 2)
    copies = int(rng.integers(3, 11)) if shape == "star" else 1
    for k in range(size):
        claim = "equity" if rng.random() < 0.3 and shape != "star" else "debt"
        volatility = rng.uniform(0.15, 0.4) if k == 0 else rng.uniform(0.04, 0.2)
        # A holder's own distance to default, which contagion shortens by up to `reach`.
        distance = rng.uniform(1.3, 6) + rng.uniform(0, 0.6) * reach / volatility
        debt = np.exp(-volatility * distance - volatility**2 / 2) + income
        recovery = rng.choice([0, 0.5, 0.9]) if has_costs else 1.0
        if shape == "star" and k == 0:
            debt, recovery = np.exp(-volatility * rng.uniform(1.8, 4)), 0.0
        worth = debt if claim == "debt" else 1 + income - debt
        share = min(rng.uniform(0.1, 0.9) / worth / copies**0.5, 0.9)
        firms += [Firm(debt, volatility, recovery, claim, share)] * (copies if k == 0 else 1)
        income = share * worth * (copies if k == 0 else 1)
        reach = min(income, 1) * (1 - 0.6 * recovery)
    if shape == "cycle":
        # With both default costs and a stake, a dividend could move the threshold.
        firms = [replace(f, claim="debt") if has_costs else f for f in firms]
        back = firms[1].share * (firms[1].debt if firms[1].claim == "debt" else 0.3)
        firms[0] = replace(firms[0], debt=firms[0].debt + back * 0.8)
    return Cluster(shape if shape in ("star", "cycle") else "chain", tuple(firms), rho)


def random_system(rng, size):
    """A list of clusters with at most this many firms."""
    rho, with_cycles = rng.choice([0, 0.1, 0.3, 0.6]), rng.random() < 0.4
    kinds, clusters, left = [random_cluster(rng, rho, with_cycles) for _ in range(10)], [], size
    while fitting := [kind for kind in kinds if len(kind.firms) <= left]:
        clusters.append(fitting[rng.integers(len(fitting))])
        left -= len(clusters[-1].firms)
    return clusters


def built(clusters, as_matrix=False):
    firms = [firm for cluster in clusters for firm in cluster.firms]
    n, first, rho = len(firms), 0, clusters[0].rho
    held = {claim: sparse.lil_array((n, n)) for claim in ("debt", "equity")}
    for cluster in clusters:
        for holder, issuer in cluster.links():
            firm = cluster.firms[issuer]
            held[firm.claim][first + holder, first + issuer] = firm.share
        first += len(cluster.firms)
    debt, volatility, recovery = (
        [getattr(f, k) for f in firms] for k in ("debt", "volatility", "recovery")
    )
    network = ch.Network(
        debt, held["debt"].tocsr(), held["equity"].tocsr(), outside_recovery=recovery
    )
    return network, ch.Merton(
        [f.assets for f in firms], volatility, rho + (1 - rho) * np.eye(n) if as_matrix else rho
    )


def joint(clusters):
    own = np.hstack([np.einsum("fii->fi", cluster.given_factor[0]) for cluster in clusters])
    found, first = (own.T * FACTOR_WEIGHTS) @ own, 0
    for cluster in clusters:
        inside = slice(first, first := first + len(cluster.firms))
        found[inside, inside] = np.tensordot(FACTOR_WEIGHTS, cluster.given_factor[0], 1)
    return found


def at_least(clusters):
    """For 1 to MOST_DEFAULTS defaults, or all the firms."""
    counts = np.eye(1, MOST_DEFAULTS + 1).repeat(len(FACTOR), 0)
    for cluster in clusters:
        before, counts = counts, np.zeros_like(counts)
        for k, chance in enumerate(cluster.given_factor[1].T):
            np.add.at(
                counts.T,
                np.minimum(np.arange(MOST_DEFAULTS + 1) + k, MOST_DEFAULTS),
                before.T * chance,
            )
    size = sum(len(cluster.firms) for cluster in clusters)
    return np.cumsum((FACTOR_WEIGHTS @ counts)[::-1])[::-1][1 : size + 1]

"""A network as the paper sees it: two dense matrices, and what follows from them alone."""

from functools import cached_property
from typing import Self

import numpy as np

from crosshold.engine.paper.linear import solve_among
from crosshold.engine.solver import ACCURACY, BORDERLINE
from crosshold.models.arrays import Array, Mask
from crosshold.models.errors import InputError, listed
from crosshold.models.limits import MAX_DENSE_FIRMS, require_at_most
from crosshold.models.network import Network

USE_AUTO = 'Clear this network with method="auto".'
# Beyond this, a group is closed but for rounding and its linear systems are all but singular.
MAX_AMPLIFICATION = 1e10
ROUNDING = 1e-14


class System:
    """`d`, `Md` and `Ms` of a network with one class of debt and no default costs."""

    def __init__(self, network: Network, user: str) -> None:
        if len(network.classes) > 1:
            raise InputError(
                f"{user} covers one class of debt, and the network has {len(network.classes)} "
                f"seniority classes. {USE_AUTO}"
            )
        if network.has_costs:
            costly = np.minimum(network.outside_recovery, network.inside_recovery) < 1
            raise InputError(
                f"{user} does not cover default costs, which apply to "
                f"{listed(network.names[i] for i in np.flatnonzero(costly))}. {USE_AUTO}"
            )
        if network.has_sales:
            raise InputError(f"{user} does not cover fire sales. {USE_AUTO}")
        remedy = f"{user} needs dense matrices. {USE_AUTO}"
        require_at_most(network.size, MAX_DENSE_FIRMS, "firms", remedy)
        self.names = network.names
        self.debt = network.total_debt
        self.debt_held: Array = network.claims[0].toarray()
        self.equity_held: Array = network.claims[1].toarray()

    @classmethod
    def with_one_equilibrium(cls, network: Network, user: str) -> Self:
        """Refuse a network whose equilibrium is not unique for all asset values.

        This asks more than the paper's Assumption 1, which does not give uniqueness, and less
        than its Assumption 2: it is exactly what makes every pseudo solution exist.
        """
        system = cls(network, user)
        group = network.closed_group
        if not group:
            leaky = (system.amplification >= 0.5) & (system.amplification <= MAX_AMPLIFICATION)
            group = tuple(network.names[i] for i in np.flatnonzero(~leaky))
        if group:
            raise InputError(
                f"{user} assumes a unique equilibrium, but each of {listed(group)} has debt or "
                f"equity held wholly, or all but wholly, inside that group. {USE_AUTO} "
                "It finds the greatest equilibrium."
            )
        return system

    def debt_income(self, paid: Array) -> Array:
        """`Md r`, for r of shape (scenarios, n)."""
        return paid @ self.debt_held.T

    def equity_income(self, equity: Array) -> Array:
        """`Ms s`, for s of shape (scenarios, n)."""
        return equity @ self.equity_held.T

    def solve(self, debt: Mask, equity: Mask, b: Array) -> Array:
        """`solve_among`, with this system's holdings."""
        return solve_among(self.debt_held, self.equity_held, debt, equity, b)

    @cached_property
    def equity_multiplier(self) -> Array:
        """`(I - Ms)^-1`, shape (n, n)."""
        return np.asarray(np.linalg.inv(np.eye(len(self.debt)) - self.equity_held), dtype=float)

    @cached_property
    def largest_share(self) -> Array:
        """The largest share of any one claim that each firm holds, shape (n,)."""
        largest: Array = np.maximum(self.debt_held.max(axis=1), self.equity_held.max(axis=1))
        return largest

    @cached_property
    def amplification(self) -> Array:
        """The most that one unit at each firm can add to the values of all firms, shape (n,).

        It solves `g = 1 + max(Md' g, Ms' g)`, here by policy iteration. It is at most
        `1 / (1 - largest column sum)`, and finite even where a column sums to 1.
        """
        n = len(self.debt)
        to_creditors = self.debt_held.sum(axis=0) > self.equity_held.sum(axis=0)
        gain = np.zeros(n)
        while True:
            held = np.where(to_creditors, self.debt_held, self.equity_held)
            try:
                improved = np.asarray(np.linalg.solve(np.eye(n) - held.T, np.ones(n)), dtype=float)
            except np.linalg.LinAlgError:
                return np.full(n, np.inf)
            if not improved.sum() > gain.sum() * (1 + ROUNDING):
                return improved
            gain = improved
            choice = gain @ self.debt_held > gain @ self.equity_held
            if (choice == to_creditors).all():
                return gain
            to_creditors = choice

    @cached_property
    def slack(self) -> float:
        """The fraction of its debt by which a firm may fall short and still count as solvent.

        Holdings amplify what is overlooked, so it shrinks as they approach 100%.
        """
        return float(np.clip(ACCURACY / (10 * self.amplification.max()), ROUNDING, BORDERLINE))

"""The reduced problem of a dense network: only firms outside the usual tranche are unknown.

Take one claim b as the *base*, as if every firm's last unit of value went to it. With w the value
less the floor of b, and y_c the amount by which claim c departs from that picture,

    w = B (a + sum_{c<b} M_c face_c - floor_b) + sum_{c != b} B (M_c - M_b) y_c,  B = (I - M_b)^-1.

With equity as the base, y is minus the shortfall of each defaulted firm; with debt as the base, it
is the equity of each solvent firm. Each scenario takes the base that leaves fewest unknowns.
"""

from typing import Self

import numpy as np

from crosshold.engine.bounds import NEAR, TARGET
from crosshold.engine.kernels import lanes
from crosshold.engine.reduced.settling import solve_block
from crosshold.engine.reduced.tables import Tables, Workspace
from crosshold.engine.solver import Solution
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array

MAX_TABLE_BYTES = 2**29
# Smaller blocks suit the cache better, but make threads queue for the interpreter between kernels.
BLOCK_VALUES = 2**17
# Terms up to this many times a firm's size may cancel in its value, and still leave 1e-12.
MAX_CANCELLATION = 5e3


class ReducedRoute:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        n = len(tables.debt_held)
        self.block = max(BLOCK_VALUES // lanes.padded(n), min(128, 2**26 // n**2))

    @classmethod
    def build(cls, waterfall: Waterfall, tolerance: float) -> Self | None:
        """None if the tables would be too large, or the base of equity would lose digits."""
        terms = waterfall.terms
        claims, n = terms.floor.shape
        width = lanes.padded(n)
        room = min(claims, MAX_TABLE_BYTES // (8 * claims * n * width))
        if room == 0:
            return None
        if waterfall.network.closed_group:
            room = 1  # in a base of debt, a value of 0 could hide a greater equilibrium
        held = [matrix.toarray() for matrix in waterfall.network.claims]
        usable: dict[int, tuple[Array, float]] = {}
        for base in [claims - 1, *range(room - 1)]:
            if found := _inverse(held, base, terms.scale):
                usable[base] = found
            elif not usable:
                return None

        count = len(usable)
        effects = lanes.zeros(count, claims, n, width)
        offset, low, high, limit = lanes.zeros(4, count, claims, width)
        shift, level = lanes.zeros(2, count, width)
        for slot, (base, (inverse, cancellation)) in enumerate(usable.items()):
            level[slot, :n] = terms.floor[base]
            shift[slot, :n] = sum(held[c] @ terms.face[c] for c in range(base)) - terms.floor[base]
            for c in range(claims):
                effect = inverse if c == base else inverse @ (held[c] - held[base])
                effects[slot, c, :, :n] = effect.T
                offset[slot, c, :n] = terms.floor[c + (c < base)] - terms.floor[base]
                if c < base:
                    # No value is negative, so the most senior claim needs no lower bound.
                    low[slot, c, :n] = np.where(terms.floor[c] > 0, -terms.face[c], -np.inf)
                    low[slot, c, :n][terms.face[c] == 0] = 0
                elif c > base:
                    high[slot, c, :n] = terms.face[c]
            largest = terms.scale * MAX_CANCELLATION / cancellation
            limit[slot] = np.inf
            limit[slot, :, :n] = np.where(held[base].any(axis=0), largest, np.inf)
        floors, scale = lanes.zeros(claims, width), lanes.zeros(width)
        floors[:, :n], scale[:n] = np.where(terms.floor > 0, terms.floor, -np.inf), terms.scale
        can_polish = tolerance > TARGET / 100 and all(size < 100 for _, size in usable.values())
        bases = np.array(list(usable), dtype=np.int64)
        return cls(
            Tables(
                *(bases, effects, shift, level, offset, low, high, limit, floors, scale),
                *(terms.debt_held, tolerance, NEAR, can_polish),
            )
        )

    def solve(self, assets: Array, out: Solution) -> None:
        if "reduced" not in out.scratch or len(out.scratch["reduced"].worth) < len(assets):
            out.scratch["reduced"] = Workspace.empty(self._tables, len(assets))
        solve_block(assets, self._tables, out.scratch["reduced"], out.value, out.counts)


def _inverse(held: list[Array], base: int, scale: Array) -> tuple[Array, float] | None:
    """(I - M_base)^-1 and the size of the terms that cancel in a value, if both are moderate."""
    try:
        inverse = np.asarray(np.linalg.inv(np.eye(len(scale)) - held[base]), dtype=float)
    except np.linalg.LinAlgError:
        return None
    sizes = np.abs(inverse) @ (scale + sum(matrix @ scale for matrix in held))
    cancellation = float((sizes / scale).max())
    return (inverse, cancellation) if cancellation < MAX_CANCELLATION else None

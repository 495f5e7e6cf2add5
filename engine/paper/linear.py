"""One small linear system for each scenario, over the firms that take part in it."""

import numpy as np

from crosshold.engine.kernels.compiled import kernel
from crosshold.models.arrays import Array, Mask

# From about this many firms LAPACK's blocked elimination repays a Python call for each scenario.
LAPACK_FROM = 160


def solve_among(debt_held: Array, equity_held: Array, debt: Mask, equity: Mask, b: Array) -> Array:
    """Solve `x = b + Md diag(debt) x + Ms diag(equity) x` for the firms in either mask.

    The matrices have shape (n, n). The masks, which do not overlap, `b` and the result have shape
    (scenarios, n). The result is 0 for firms in neither mask.
    """
    x = np.zeros(b.shape)
    if len(debt_held) < LAPACK_FROM:
        _eliminate(debt_held, equity_held, debt, equity, b, x)
        return x
    for row, members in enumerate(debt | equity):
        among = np.ix_(members, members)
        held = np.where(debt[row, members], debt_held[among], equity_held[among])
        x[row, members] = np.linalg.solve(np.eye(len(held)) - held, b[row, members])
    return x


@kernel
def _eliminate(
    debt_held: Array, equity_held: Array, debt: Mask, equity: Mask, b: Array, x: Array
) -> None:
    # Columns of holdings sum to at most 1, so elimination is stable without row exchanges.
    n = len(debt_held)
    members = np.empty(n, dtype=np.int64)
    table = np.empty((n, n + 1))
    for row in range(len(b)):
        size = 0
        for firm in range(n):
            if debt[row, firm] or equity[row, firm]:
                members[size] = firm
                size += 1
        for i in range(size):
            holder = members[i]
            for j in range(size):
                issuer = members[j]
                is_debt = debt[row, issuer]
                table[i, j] = -(
                    debt_held[holder, issuer] if is_debt else equity_held[holder, issuer]
                )
            table[i, i] += 1.0
            table[i, size] = b[row, holder]
        for p in range(size):
            inverse = 1.0 / table[p, p]
            for i in range(p + 1, size):
                factor = table[i, p] * inverse
                if factor != 0.0:
                    # Unsigned indices spare the test for negative ones, so the loop vectorises.
                    for u in range(np.uint64(p + 1), np.uint64(size + 1)):
                        table[i, u] -= factor * table[p, u]
        for i in range(size - 1, -1, -1):
            total = table[i, size]
            for j in range(i + 1, size):
                total -= table[i, j] * table[j, size]
            table[i, size] = total / table[i, i]
            x[row, members[i]] = table[i, size]

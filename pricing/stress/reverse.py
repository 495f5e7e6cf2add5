"""Reverse stress tests: the smallest shock in a given direction at which firms default."""

import hashlib

import numpy as np
import pandas as pd

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.methods import MethodLike, resolve
from crosshold.engine.solver import solve_all
from crosshold.models.arrays import Array, ByFirm
from crosshold.models.draws.draws import Draws, without_draws
from crosshold.models.limits import require_at_most
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.result import Result, Table, fingerprints, firm_index
from crosshold.pricing.sales import opening_notes
from crosshold.pricing.simulation.options import Progress
from crosshold.pricing.simulation.run import aligned_either
from crosshold.pricing.stress.cascade import CERTAIN_ASSETS
from crosshold.pricing.stress.reverse_direction import Direction, direction_of
from crosshold.pricing.stress.reverse_search import Brackets
from crosshold.pricing.stress.scenarios.scenario import Scenarios

# Each firm's threshold takes several clearings of the whole system.
MAX_REVERSE_FIRMS = 10_000
# Of the size that takes all the assets of the first firm: clearing resolves nothing finer.
RESOLUTION = 1e-13


class ReverseStressResult(Result):
    """The result of `reverse_stress`.

    `status` is "already" (threshold 0), "reached", or "never" (threshold infinite). The event has
    happened at `threshold` and has not at `safe_up_to`. `asset_loss` is what all outside
    assets together have lost at the threshold.
    """

    kind = "reverse_stress"

    firms = Table()
    """By name: `status`, `threshold`, `safe_up_to`, `asset_loss`, the firm's `own_asset_loss`,
    and the number of `defaults` at its threshold."""
    default_count = Table()
    """By defaults, for at least k = 1..n: `status`, `threshold`, `safe_up_to`, `asset_loss`, and
    the `firm` that is the k-th to fail."""


def reverse_stress(
    network: Network,
    model: Merton | Draws,
    direction: "ByFirm | str | Scenarios | None" = None,
    method: MethodLike = "auto",
    *,
    progress: Progress | None = None,
) -> ReverseStressResult:
    """Find the smallest shock at which each firm, and at least k firms, default.

    A shock of size t leaves the outside assets `max(assets - t * direction, 0)`, which are cleared
    as in `cascade`, without simulation.

    Parameters
    ----------
    direction
        The amount that each firm loses at size 1. By default its outside assets, so that t is a
        proportional fall. Otherwise amounts by firm (firms that a mapping or Series leaves out
        lose nothing), or a column's name. A `Shock` or `Scenario` is size 1 of its changes, and
        may also raise debt, lower holdings, and make fire sales worse.
    progress
        Called with the firms done and the number of firms.

    Examples
    --------
    >>> network = Network([8, 10], debt_holdings=[[0, 0], [0.5, 0]], names=["A", "B"])
    >>> result = reverse_stress(network, Merton([10, 10], volatility=0.2))
    >>> result.firms["threshold"].round(4).tolist()
    [0.2, 0.3333]
    """
    given, chosen = aligned_either(network, model), resolve(method)
    model, remarks = without_draws(given)
    require_at_most(
        network.size,
        MAX_REVERSE_FIRMS,
        "firms in a reverse stress test",
        "Sweep the shock with cascade instead.",
    )
    notes, along = (
        (*remarks, *opening_notes(network, model)),
        direction_of(direction, network, model),
    )
    losses, name, meaning, inputs, moving = along
    with np.errstate(over="ignore"):
        ends = np.minimum(model.assets / np.where(losses > 0, losses, np.inf), 1e200)

    def clearing(sizes: Array) -> tuple[Array, Array]:
        # In this form the assets reach exactly 0 at their end.
        lost = np.minimum(sizes[:, None], ends) / np.where(ends > 0, ends, 1)
        assets = model.forward * (1 - lost)
        if moving is None:
            return solve_all(solver, assets).value, network.total_debt
        assets = np.maximum(assets - along.through_prices(sizes) / model.discount, 0)
        value, debt = np.empty((2, *assets.shape))
        for row, moved in enumerate(map(moving.at, sizes)):
            value[row] = solve_all(chosen.prepare(moved), assets[row : row + 1]).value
            debt[row] = moved.total_debt
        return value, debt

    largest = max(ends.max(), 0 if moving is None else moving.end)
    smallest = ends[ends > 0].min(initial=np.inf if moving is None else 1)
    with single_threaded_blas():
        solver = chosen.prepare(network)
        brackets = Brackets(clearing, network.size, largest, RESOLUTION * smallest)
        brackets.close(progress)
    firms = _firm_table(network, model, along, ends, brackets)
    counts = firms.sort_values("threshold", kind="stable").reset_index(names="firm")
    counts = counts[["status", "threshold", "safe_up_to", "asset_loss", "firm"]]
    counts = counts.assign(firm=counts["firm"].where(counts["status"] != "never", ""))
    counts.index = pd.Index(np.arange(1, network.size + 1), name="defaults")
    settings = {"direction": name, "method": chosen.name, "rate": model.rate}
    digest = hashlib.sha256(losses.astype("<f8").tobytes()).hexdigest()
    return ReverseStressResult(
        {"firms": firms, "default_count": counts},
        settings | {"maturity": model.maturity},
        (f"{meaning} No firm loses more than it has.", CERTAIN_ASSETS, *network.notes, *notes),
        inputs | fingerprints(network, given) | {"direction": digest},
    )


def _firm_table(
    network: Network, model: Merton, along: Direction, ends: Array, brackets: Brackets
) -> pd.DataFrame:
    threshold = brackets.high
    is_never, is_already = np.isinf(threshold), threshold == 0
    size = np.where(is_never, np.nan, threshold)
    total, own = np.empty((2, network.size))
    for i, t in enumerate(size):
        lost = np.minimum(t, ends) * along.losses
        if along.moving and along.moving.sales:
            lost = np.minimum(lost + along.through_prices(np.array([t]))[0], model.assets)
        total[i], own[i] = lost.sum(), lost[i]
    table = {
        "status": np.select([is_already, is_never], ["already", "never"], "reached"),
        "threshold": threshold,
        "safe_up_to": np.select([is_already, is_never], [np.nan, np.inf], brackets.low),
        "asset_loss": total,
        "own_asset_loss": own,
        "defaults": np.where(
            is_never, np.nan, np.searchsorted(np.sort(threshold), threshold, side="right")
        ),
    }
    return pd.DataFrame(table, index=firm_index(network))

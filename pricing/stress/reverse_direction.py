"""The direction of a reverse stress test, as the change under a shock of size 1."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crosshold.models import arrays
from crosshold.models.arrays import Array
from crosshold.models.errors import InputError, listed
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.result import fingerprints
from crosshold.pricing.stress.reverse_networks import ROUNDING, MovingNetwork
from crosshold.pricing.stress.scenarios.cases import Cases
from crosshold.pricing.stress.scenarios.columns import Columns
from crosshold.pricing.stress.scenarios.scenario import Scenario, as_scenarios
from crosshold.pricing.stress.scenarios.shocks import Shock


class Direction(NamedTuple):
    losses: Array
    """Outside assets lost at size 1, at today's values, other than through prices of securities."""
    name: str
    meaning: str
    inputs: dict[str, str]
    moving: MovingNetwork | None = None

    def through_prices(self, sizes: Array) -> Array:
        """Shape (sizes, n): the further outside assets that are lost."""
        if self.moving is None or self.moving.sales is None:
            return np.zeros((len(sizes), len(self.losses)))
        return self.moving.sales.asset_loss(sizes)


def direction_of(given: Any, network: Network, model: Merton) -> Direction:
    if given is None:
        meaning = "A threshold is the fraction of its outside assets that every firm loses."
        found = Direction(model.assets, "all outside assets", meaning, {})
    elif _is_scenario(given, network):
        return _from_scenario(given, network, model)
    elif isinstance(given, str):
        columns = Columns(network, model)
        losses = columns.amounts(given, np.ones(network.size, dtype=bool))
        losses = losses * (model.assets if columns.is_percentage(given) else 1)
        meaning = f"A threshold is the multiple of column {given!r} that is lost."
        found = Direction(losses, given, meaning, {})
    else:
        meaning = "A threshold is the multiple of the given amounts that is lost."
        found = Direction(_by_firm(given, network), "amounts by firm", meaning, {})
    _require_harm(found, model)
    return found


def _is_scenario(given: Any, network: Network) -> bool:
    if isinstance(given, Mapping):
        return any(key in given and key not in network.names for key in ("on", "shocks"))
    first = given[0] if isinstance(given, list | tuple) and given else given
    return isinstance(first, Scenario | Shock | Mapping) or callable(first)


def _by_firm(given: Any, network: Network) -> Array:
    labels = arrays.labels_of(given) if isinstance(given, Mapping | pd.Series) else None
    if labels is not None:
        places = arrays.positions(
            arrays.unique_names(labels, "direction"), network.names, "direction"
        )
        amounts = arrays.floats(given, "direction")
        if amounts.ndim != 1:
            raise InputError("direction must give one amount for each firm that it names.")
        given = np.zeros(network.size)
        given[places] = amounts
    return arrays.per_firm(given, network.names, "direction", -arrays.LARGEST_AMOUNT)


def _from_scenario(given: Any, network: Network, model: Merton) -> Direction:
    is_shocks = isinstance(given, list | tuple) and all(
        isinstance(item, Shock) or (isinstance(item, Mapping) and "on" in item) for item in given
    )
    scenarios = as_scenarios({"direction": given} if is_shocks else given)
    if len(scenarios) > 1 or scenarios[0].sweep or scenarios[0].each_firm_fails:
        raise InputError(
            f"The direction {listed(scenario.name for scenario in scenarios)} stands for several "
            "scenarios. Give one, without a sweep or each_firm_fails."
        )
    cases = Cases(network, model, scenarios)
    ((case, (shocked, market)),) = cases
    with case.scenario.blamed():
        if (market.rate, market.maturity) != (model.rate, model.maturity):
            raise InputError(
                "it changes the rate or the maturity, but a reverse stress test scales changes to "
                "assets, debt, holdings and fire sales. Sweep such a shock with cascade instead."
            )
        moving = None
        if fingerprints(shocked) != fingerprints(network):
            moving = MovingNetwork(network, shocked, model.forward)
        meaning = f"A threshold is the multiple of the changes in {case.name!r}."
        meaning = " ".join([meaning, *cases.doubts])
        found = Direction(model.assets - market.assets, case.name, meaning, cases.inputs, moving)
        if (priced := found.through_prices(np.ones(1))[0]).any():
            other = found.losses - priced
            found = found._replace(losses=other * (np.abs(other) > ROUNDING * model.assets))
        _require_harm(found, model)
    return found


def _require_harm(direction: Direction, model: Merton) -> None:
    gains = np.flatnonzero(direction.losses < 0)
    if gains.size:
        names = model.names or ()
        raise InputError(
            f"The direction raises the assets of {listed(names[i] for i in gains)}, so a firm "
            "could fail at one size and survive a larger one. Give losses of 0 or more."
        )
    moves_network = direction.moving is not None and direction.moving.end > 0
    if not moves_network and not ((direction.losses > 0) & (model.assets > 0)).any():
        raise InputError(
            "The direction lowers no firm's outside assets, and volatility and correlation play "
            "no part in a reverse stress test. Give a loss for a firm that has outside assets."
        )

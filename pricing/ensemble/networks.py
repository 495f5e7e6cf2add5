"""Networks that differ only in the debt holdings that nobody knows."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from crosshold.models import arrays
from crosshold.models.arrays import Array, ByPair, Numbers
from crosshold.models.errors import AccuracyWarning, InputError, listed, unknown
from crosshold.models.from_data.known import ROUNDING, known_matrix
from crosshold.models.from_data.reconstruction import reconstruct_sparse
from crosshold.models.from_data.totals import NOT_OBSERVED, Totals
from crosshold.models.network import Network
from crosshold.pricing.ensemble.posterior import Posterior


@dataclass(frozen=True, eq=False)
class NetworkSample:
    """The networks of `sample_networks`. Each pass draws the same ones again, one at a time."""

    reference: Network
    """The maximum-entropy network."""
    settings: dict[str, object]
    notes: tuple[str, ...]
    _count: int
    _totals: Totals
    _posterior: Posterior

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Network]:
        for amounts in islice(self._posterior.draws(), self._count):
            yield _with_amounts(self.reference, self._totals, amounts)

    def __repr__(self) -> str:
        return f"<NetworkSample: {self._count:,} networks of {self.reference.size:,} firms>"


def sample_networks(
    network: Network,
    count: int = 200,
    link_probability: "float | ByPair" = 0.5,
    mean_size: "float | ByPair | None" = None,
    known: "ByPair | None" = None,
    seed: int = 0,
    *,
    debt_class: str | None = None,
) -> NetworkSample:
    """Copies of `network` whose debt holdings are drawn as by `sample_reconstructions`.

    A network that was read with `reconstruct` remembers its totals, its known entries and its
    class of debt. For any other, the totals are the sums of its holdings.

    Parameters
    ----------
    known
        Further amounts [holder, issuer] to keep, with NaN elsewhere.
    debt_class
        The class whose holdings are drawn, if there are several.

    Examples
    --------
    >>> network = Network.from_liabilities([[0, 2, 1], [1, 0, 4], [3, 1, 0]], outside_debt=5)
    >>> [drawn.debt_held.round(9).tolist() for drawn in sample_networks(network, 2)]
    [[4.0, 3.0, 5.0], [4.0, 3.0, 5.0]]
    """
    if not isinstance(network, Network):
        raise InputError(f"network is a {type(network).__name__}. Give a crosshold.Network.")
    count, names = arrays.whole_number(count, "count", 1), network.names
    entries, totals = known_matrix(known, names), _totals_of(network, debt_class)
    if totals.known is not None:
        entries = np.where(np.isnan(entries), totals.known, entries)
    notes = []
    if totals.lent.sum() > totals.borrowed.sum() * (1 + ROUNDING):
        # It is part of a firm's outside assets, which all networks share.
        totals = replace(totals, lent=np.asarray(network.claims[totals.debt_class] @ totals.debt))
        notes.append(
            "What each firm lends outside the system is the same in all networks, so the ranges "
            "leave out that this split is a guess too."
        )
    lent, borrowed = totals.lent, totals.borrowed
    posterior = Posterior(lent, borrowed, entries, names, link_probability, mean_size, seed)
    if totals.method != "max-entropy" or known is not None:
        even = reconstruct_sparse(lent, borrowed, names, "max-entropy", 0, entries)
        network = _with_amounts(network, totals, even.toarray())
    for caution in posterior.cautions:
        warnings.warn(caution, AccuracyWarning, stacklevel=2)
    schedule = posterior.schedule
    if math.isinf(schedule.pilot_size):
        notes.append("Only one network meets the totals and the known exposures.")
    prior: dict[str, Numbers] = {
        "link_probability": link_probability,
        "mean_size": posterior.mean_size,
    }
    settings: dict[str, object] = {
        **{key: "by pair" if np.ndim(x) else arrays.number(x, key) for key, x in prior.items()},
        "network_seed": int(seed),
        "burn_in": schedule.burn_in,
        "thinning": schedule.thinning,
    }
    drawn = (
        f"{NOT_OBSERVED}: they are drawn at random, given the totals and any known exposures. "
        "The ranges rest on the prior, so try other values of link_probability."
    )
    said = (drawn, *notes, *posterior.cautions)
    return NetworkSample(network, settings, said, count, totals, posterior)


def _totals_of(network: Network, debt_class: str | None) -> Totals:
    if debt_class is not None and str(debt_class) not in network.classes:
        raise unknown("debt_class", debt_class, network.classes)
    rank = None if debt_class is None else network.classes.index(str(debt_class))
    if network.totals is not None and rank in (None, network.totals.debt_class):
        return network.totals
    if rank is None and len(network.classes) > 1:
        raise InputError(f"Say with debt_class which of {listed(network.classes, 32)} to draw.")
    shares, debt = network.claims[rank or 0], network.class_debt[rank or 0]
    return Totals(shares @ debt, shares.sum(axis=0) * debt, None, debt, rank or 0, "given")


def _with_amounts(network: Network, totals: Totals, amounts: Array) -> Network:
    shares = amounts / np.where(totals.debt > 0, totals.debt, 1)
    if network.debt.ndim == 1:
        return network.replace(debt_holdings=shares)
    by_class = list(network.debt_holdings)
    by_class[totals.debt_class] = shares
    return network.replace(debt_holdings=by_class)

"""What a shock does to a system.

A shock that moves no number returns the very objects it was given, so that validating them again
cannot change a bit.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from crosshold.models import correlation, holdings
from crosshold.models.arrays import Array, Mask, Sparse
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import InputError, listed, unknown
from crosshold.models.fire_sales import ROUNDED_EXCESS
from crosshold.models.limits import MAX_HOLDINGS, require_at_most
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.stress.scenarios.columns import Columns
from crosshold.pricing.stress.scenarios.jumps import with_jumps_moved
from crosshold.pricing.stress.scenarios.markets import repriced, sales_of, selected_markets
from crosshold.pricing.stress.scenarios.shocks import FRACTIONS, JUMPS, Shock

System: TypeAlias = tuple[Network, Merton]


def shocked(shock: Shock, network: Network, model: Merton, columns: Columns) -> System:
    """Apply a shock that has no sweep. The constructors refuse impossible outcomes."""
    if shock.on == "debt":
        return _debt(shock, network, columns), model
    if shock.on == "holdings":
        return _holdings(shock, network, columns), model
    if shock.on == "correlation":
        return network, _correlation(shock, model, columns)
    if shock.on == "price":
        return _price(shock, network, model, columns)
    if shock.on in ("impact", "max_leverage"):
        return _selling(shock, network, columns), model
    if shock.on in JUMPS:
        chosen = columns.select(shock.where)
        by = columns.amounts(shock.operation[1], chosen)
        return network, with_jumps_moved(
            shock, model, chosen, lambda old: _moved(shock, old, by * _unit(shock, old, columns))
        )
    old = getattr(model, shock.on)
    if shock.on in ("rate", "maturity"):
        amount = columns.one_number(shock.operation[1], shock.on) * _unit(shock, old, columns)
        new = float(_moved(shock, old, amount))
        moved = model if new == old else model.replace(**{shock.on: new})
        return _accrued(network, model, moved) if shock.accrue else network, moved
    values = _moved_by_firm(shock, old, columns)
    return network, model if (values == old).all() else model.replace(**{shock.on: values})


def shocked_draws(
    shock: Shock, network: Network, draws: Draws, columns: Columns
) -> tuple[Network, Draws]:
    """A change of today's assets, which are the discounted mean, scales all of a firm's draws."""
    if shock.on not in ("assets", "debt", "holdings", "price", "impact", "max_leverage"):
        raise InputError(
            f"only your generator knows how {shock.on} changes the draws. Shock assets, debt, "
            "holdings or fire sales, or draw again and price those draws."
        )
    before = draws.at_mean()
    network, after = shocked(shock, network, before, columns)
    if (empty := np.flatnonzero((before.assets == 0) & (after.assets > 0))).size:
        raise InputError(
            f"all draws of {listed(network.names[i] for i in empty)} are 0, so no factor gives "
            "them a value. Leave those firms out of the shock."
        )
    factors = np.divide(after.assets, before.assets, np.ones(draws.size), where=before.assets > 0)
    return network, draws if after is before else draws.scaled(factors)


def growth(model: Merton) -> float:
    """What a unit grows to by maturity at the risk-free rate."""
    return math.exp(model.rate * model.maturity)


def _accrued(network: Network, before: Merton, after: Merton) -> Network:
    """Debt goes back to its value today, and grows from there. Holders keep their shares."""
    factor = growth(after) / (network.accrual or growth(before))
    if factor == 1:
        return network
    return network.replace(debt=network.debt * factor, accrual=network.accrual and growth(after))


def _unit(shock: Shock, old: Array | float, columns: Columns) -> Array | float:
    """What an amount of 1 stands for: the value itself if the amount is a percentage of it."""
    operation, given = shock.operation
    if shock.on in FRACTIONS or operation == "times" or not columns.is_percentage(given):
        return 1.0
    if operation == "to" and shock.numbers != [0]:
        raise InputError(
            f"to is a percentage, but does not say of what. For a percentage of the {shock.on}, "
            "write times in place of to."
        )
    return old


def _moved(shock: Shock, old: Array | float, amount: Array | float) -> Array:
    old, operation = np.asarray(old), shock.operation[0]
    with np.errstate(over="ignore", invalid="ignore"):
        if operation == "to":
            new = np.broadcast_to(amount, old.shape).copy()
        else:
            new = {"times": np.multiply, "plus": np.add, "minus": np.subtract}[operation](
                old, amount
            )
        return np.asarray(new if shock.scale in (None, 1) else old + shock.scale * (new - old))


def _moved_by_firm(shock: Shock, old: Array, columns: Columns) -> Array:
    chosen = columns.select(shock.where)
    amounts = columns.amounts(shock.operation[1], chosen) * _unit(shock, old, columns)
    new = np.where(chosen, _moved(shock, old, amounts), old)
    negative = np.flatnonzero(new < 0)
    if negative.size:
        first = negative[0]
        raise InputError(
            f"the {shock.on} of {listed(columns.names[i] for i in negative)} would be negative "
            f"({old[first]:g} becomes {new[first]:g}). Use a smaller shock, or to = 0."
        )
    return new


def _moved_by_market(shock: Shock, old: Array, network: Network, columns: Columns) -> Array:
    chosen = selected_markets(shock.market, sales_of(network, shock.on))
    amount = columns.one_number(shock.operation[1], shock.on) * _unit(shock, old, columns)
    return np.where(chosen, _moved(shock, old, amount), old)


def _price(shock: Shock, network: Network, model: Merton, columns: Columns) -> System:
    """The securities are part of the outside assets, so those change by the same amount."""
    sales = sales_of(network, shock.on)
    price = _moved_by_market(shock, np.ones(len(sales.markets)), network, columns)
    if (price == 1).all():
        return network, model
    moved, lost = repriced(sales, price), sales.securities @ (1 - price)
    if (short := np.flatnonzero(lost > model.assets * (1 + ROUNDED_EXCESS))).size:
        raise InputError(
            f"the assets of {listed(network.names[i] for i in short)} would be negative, after "
            "what earlier shocks took. Put the shock on the price first."
        )
    left = np.maximum(model.assets - lost, 0)
    return network.replace(fire_sales=moved), model.replace(assets=left)


def _selling(shock: Shock, network: Network, columns: Columns) -> Network:
    sales = sales_of(network, shock.on)
    old = getattr(sales, shock.on)
    if shock.on == "impact":
        new = _moved_by_market(shock, old, network, columns)
    else:
        new = _moved_by_firm(shock, old, columns)
    if (new == old).all():
        return network
    return network.replace(fire_sales=sales.replace(**{shock.on: new}))


def _correlation(shock: Shock, model: Merton, columns: Columns) -> Merton:
    operation, given = shock.operation
    amount = columns.one_number(given, "correlation")
    chosen, old = columns.select(shock.where), model.dependence
    if shock.where and chosen.sum() < 2:
        raise InputError("where matches one firm, but correlation is between pairs. Select more.")
    if chosen.all() and isinstance(old, correlation.Uniform):
        new = float(_moved(shock, old.value, amount))
        return model if new == old.value else model.replace(correlation=new)
    if operation != "to" and _moved(shock, 1.0, amount) == 1:
        return model
    if chosen.all() and operation == "to" and shock.scale in (None, 1):
        if isinstance(old, correlation.Factors) and 0 <= amount <= 1:
            return model.replace(correlation=_uniform_loadings(old.loadings, amount))
        return model.replace(correlation=amount)
    if chosen.all() and operation == "times" and isinstance(old, correlation.Factors):
        # Scaled loadings need no n by n matrix.
        factor = float(_moved(shock, 1.0, amount))
        if 0 <= factor * (1 - old.own_variance.min()) <= 1 and factor >= 0:
            return model.replace(correlation=correlation.Factors(old.loadings * math.sqrt(factor)))
    matrix = correlation.dense(old, model.size)
    pairs = np.outer(chosen, chosen) & ~np.eye(model.size, dtype=bool)
    values = np.where(pairs, _moved(shock, matrix, amount), matrix)
    if (values == matrix).all():
        return model
    try:
        return model.replace(correlation=values)
    except InputError as error:
        fault = str(error).partition(" Correct it")[0]
        raise InputError(f"{fault} Use a smaller shock, or apply it to all firms.") from None


def _uniform_loadings(old: Array, value: float) -> correlation.Factors:
    """One correlation for all pairs, on the same factors so that the runs stay paired."""
    common = old.mean(axis=0) if old.mean(axis=0).any() else np.ones(old.shape[1])
    row = common / np.linalg.norm(common) * math.sqrt(value)
    return correlation.Factors(np.tile(row, (len(old), 1)))


def _debt(shock: Shock, network: Network, columns: Columns) -> Network:
    old, face = network.class_debt, network.class_debt.copy()
    if shock.debt_class is not None or len(face) == 1:
        rank = _class_of(shock, network)
        face[rank] = _moved_by_firm(shock, old[rank], columns)
    else:
        total = network.total_debt
        new = _moved_by_firm(shock, total, columns)
        if (unranked := np.flatnonzero((total == 0) & (new > 0))).size:
            raise InputError(
                f"the new debt of {listed(network.names[i] for i in unranked)} has no class, as "
                f"there was none before. Give class = one of {listed(network.classes)}."
            )
        face *= new / np.where(total > 0, total, 1)
    if (face == old).all():
        return network
    debt = face.reshape(network.debt.shape)
    if shock.keep != "amounts":
        return network.replace(debt=debt)
    *matrices, equity = _share_matrices(network)
    for rank, matrix in enumerate(matrices):
        held = holdings.column_sums(matrix) * old[rank]
        if (short := np.flatnonzero(held > face[rank] * (1 + holdings.ROUNDED_EXCESS))).size:
            raise InputError(
                f"the debt of {listed(network.names[i] for i in short)} would be less than other "
                'firms hold of it. Use a smaller shock, or keep = "shares".'
            )
        factors = np.divide(old[rank], face[rank], out=np.ones(network.size), where=face[rank] > 0)
        matrices[rank] = holdings.scale_columns(matrix, factors)
    return _with_holdings(network, [*matrices, equity], debt=debt)


def _holdings(shock: Shock, network: Network, columns: Columns) -> Network:
    by_holder = shock.holder or shock.where
    holders = columns.select(by_holder, "holder" if shock.holder else "where")
    issuers = columns.select(shock.issuer, "issuer")
    matrices, equity = _share_matrices(network), len(network.classes)
    kinds = {"debt": range(equity), "equity": [equity], "both": range(equity + 1)}
    ranks = [_class_of(shock, network)] if shock.debt_class else list(kinds[shock.kind or "both"])
    operation, given = shock.operation
    is_zero = isinstance(given, float) and given == 0
    creates = bool(by_holder and shock.issuer) and operation in ("plus", "to") and not is_zero
    if creates and len(ranks) > 1:
        raise InputError(
            f"{operation} between a holder and an issuer can create holdings, so it needs one "
            f'claim. Give kind = "debt" or "equity"{", or a class" * (equity > 1)}.'
        )
    matched = changed = False
    for rank in ranks:
        entries = matrices[rank].tocoo()
        rows, issued, old = entries.row, entries.col, entries.data
        if creates:
            rows, issued, old = _with_every_pair(matrices[rank], holders, issuers)
        chosen = holders[rows] & issuers[issued]
        firms = issued if shock.issuer and not by_holder else rows
        needed = np.bincount(firms[chosen], minlength=network.size) > 0
        new = np.where(chosen, _moved(shock, old, columns.amounts(given, needed)[firms]), old)
        matched, changed = matched or bool(chosen.any()), changed or bool((new != old).any())
        if (bad := np.flatnonzero(~((new >= 0) & (new <= 1 + holdings.ROUNDED_EXCESS)))).size:
            k = bad[0]
            raise InputError(
                f"the share that {network.names[rows[k]]!r} holds of "
                f"{network.names[issued[k]]!r} would go from {old[k]:g} to {new[k]:g}. "
                "Holdings are shares from 0 to 1, not amounts: use a smaller shock."
            )
        matrices[rank] = sparse.csr_array((new, (rows, issued)), shape=entries.shape)
    if not matched:
        raise InputError(
            "no holding matches. Check kind and class, and that the holder is the firm that "
            "owns the claim and the issuer the one that owes it."
        )
    return _with_holdings(network, matrices) if changed else network


def _with_every_pair(matrix: Sparse, holders: Mask, issuers: Mask) -> tuple[Any, Any, Array]:
    """Rows, columns and shares, with a share of 0 for each selected pair that has none."""
    pairs, n = int(holders.sum()) * int(issuers.sum()), len(holders)
    require_at_most(pairs, MAX_HOLDINGS, "holdings", "Select fewer holders or issuers.")
    wanted = (np.flatnonzero(holders)[:, None] * n + np.flatnonzero(issuers)).ravel()
    entries = matrix.tocoo()
    present = entries.row.astype(np.int64) * n + entries.col
    added = np.setdiff1d(wanted[wanted // n != wanted % n], present)
    places = np.concatenate([present, added])
    return places // n, places % n, np.concatenate([entries.data, np.zeros(len(added))])


def _class_of(shock: Shock, network: Network) -> int:
    if shock.debt_class is None:
        return 0
    if shock.debt_class not in network.classes:
        raise unknown("debt class", shock.debt_class, network.classes)
    return network.classes.index(shock.debt_class)


def _share_matrices(network: Network) -> list[Sparse]:
    """Holdings of each class and then of equity."""
    debt = network.debt_holdings if network.debt.ndim == 2 else [network.debt_holdings]
    return [sparse.csr_array(matrix) for matrix in (*debt, network.equity_holdings)]


def _with_holdings(network: Network, matrices: list[Sparse], **changes: Array) -> Network:
    *debt, equity = (matrix if network.is_sparse else matrix.toarray() for matrix in matrices)
    held = debt if network.debt.ndim == 2 else debt[0]
    return network.replace(debt_holdings=held, equity_holdings=equity, **changes)

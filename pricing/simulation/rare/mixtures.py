"""The mixture that a run starts from, and its refitting to the paths that mattered."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from crosshold.models.arrays import Array, Indices, Mask
from crosshold.pricing.simulation.rare.conditional import Conditional
from crosshold.pricing.simulation.rare.proposal import (
    ADAPTED,
    BAND,
    BANDS,
    NEIGHBOURHOOD,
    PLAIN,
    RAY,
    ImportanceSampler,
    Mixture,
)

DEPTHS = np.arange(1.0, 9.0)
# The shares of the kinds at first, and the least that no pilot can take from them.
FIRST_KINDS = np.array([0.3, 0.3, 0.2, 0.2])
LEAST_KINDS = np.array([0.2, 0.2, 0.08, 0.08])
# The part of the first shares of rungs and holders that always stays.
KEPT = 0.4
# More would get a path or two each.
MAX_NEIGHBOURHOODS = 1024
MOST_LIKELY, SHALLOWEST = 0.5, 0.75


def first_mixture(conditional: Conditional) -> Mixture:
    law, split, is_held = conditional.law, conditional.split, conditional.feedback.is_held
    owners = np.append(np.arange(law.size), law.extra_shocks)
    is_common = owners < 0
    is_live = is_common | (law.forward[owners] > 0)
    is_live[: law.size] &= law.deviation > 0
    # A held firm's shock can bring others down, and a common one can bring all down.
    rays = 0.3 * _shares(is_live) + 0.7 * _shares(is_live & is_held[owners])
    rays = _shares(rays * ~is_common) + 0.5 * _shares(is_common)

    units = split.directions(np.flatnonzero(is_live[: law.size]))
    directions = np.vstack(
        [units[:1] if len(units) else np.eye(1, split.factors), units.repeat(len(DEPTHS), 0)]
    )
    by_direction = _shares(np.ones(len(units))) + (np.arange(len(units)) == 0)
    rungs = _shares(np.append(0.4, 0.6 * _shares(by_direction.repeat(len(DEPTHS)))))

    # A band starts at the firm's own default, where its creditors' losses begin.
    distance = -ndtri(np.clip(conditional.expected[0], 1e-15, 0.2))[owners] * split.freedom[owners]
    distance[law.size :] = 2.5
    beyond, starts = np.divmod(np.maximum(distance - SHALLOWEST, 0), BAND)
    beyond = np.arange(BANDS)[:, None] - beyond
    near = np.exp(np.where(beyond < 0, 1.5 * beyond - 0.5, -0.8 * beyond))
    bands = 0.8 * near / near.sum(axis=0) + 0.2 / BANDS

    members, chances = _neighbourhoods(conditional, is_live[: law.size])
    kinds = FIRST_KINDS * [rays.any(), 1, rays.any(), len(members) > 0]
    return Mixture(
        *(
            _shares(kinds),
            _shares(rays),
            rungs,
            directions,
            np.append(0, np.tile(DEPTHS, len(units))),
        ),
        *(np.minimum(1.5 * _shares(rays), MOST_LIKELY), SHALLOWEST + starts, bands),
        *(_shares(np.ones(len(members))), members, chances),
    )


def _neighbourhoods(conditional: Conditional, is_live: Mask) -> tuple[Indices, Array]:
    """For each firm that is exposed to several others, those and the chance to shift each."""
    amounts = conditional.feedback.neighbours[conditional.firms]
    amounts.data *= is_live[amounts.indices]
    amounts.eliminate_zeros()
    holders, risk = np.flatnonzero(np.diff(amounts.indptr) > 1), np.sqrt(conditional.law.variance)
    exposure = amounts.sum(axis=1) / np.maximum(risk[conditional.firms], 1e-100)
    most_exposed = np.argsort(-exposure[holders], kind="stable")[:MAX_NEIGHBOURHOODS]
    amounts = amounts[np.sort(holders[most_exposed])]
    lengths = np.diff(amounts.indptr)
    is_used = np.arange(lengths.max(initial=1)) < lengths[:, None]
    members, chances = np.zeros(is_used.shape, dtype=np.int64), np.zeros(is_used.shape)
    members[is_used], chances[is_used] = amounts.indices, np.sqrt(amounts.data)
    return members, np.minimum(3.5 * chances / chances.sum(axis=1, keepdims=True), 0.6)


def adapted(
    sampler: ImportanceSampler, first: Mixture, normals: Array, importance: Array
) -> ImportanceSampler:
    """Bring the mixture nearer to the paths, counted by their `importance`."""
    shocks = np.empty((len(normals), len(sampler.aim.loadings)))
    sampler.aim.correlate(normals, shocks)
    old, importance = sampler.mixture, _tempered(importance)
    mixture = _with_own_shifts(first, old, normals[:, sampler.aim.factors :], importance)
    sampler = replace(sampler, mixture=mixture)
    by_kind, by_rung = sampler.ratios(normals, shocks)
    kinds, rungs, least = first.kinds, old.rungs, LEAST_KINDS * (first.kinds > 0)
    # Expectation-maximisation of the shares that may move.
    for _ in range(4):
        own, common = by_kind[:, PLAIN:] @ kinds[PLAIN:], by_rung @ rungs
        credit = importance / (kinds[RAY] * by_kind[:, RAY] + own * common)
        earned = kinds * np.append(credit @ by_kind[:, RAY], (credit * common) @ by_kind[:, PLAIN:])
        kinds = least + (1 - least.sum()) * _shares(np.maximum(earned - least, 0))
        rungs = _blended(first.rungs, rungs * ((credit * own) @ by_rung))
    holders = np.zeros(len(first.holders))
    if kinds[NEIGHBOURHOOD] > 0:
        sampler.ratios(normals, shocks, (credit * common, holders))
    holders = _blended(first.holders, holders)
    return replace(
        sampler, mixture=mixture._replace(kinds=_shares(kinds), rungs=rungs, holders=holders)
    )


def _tempered(importance: Array) -> Array:
    """Shares, flattened until enough paths count: a fit to a handful would follow their noise."""
    wanted = min(len(importance) / 20, np.count_nonzero(importance) / 2)
    for power in np.linspace(1, 0.3, 8):
        shares = _shares((importance / importance.max()) ** power)
        if shares @ shares <= 1 / wanted:
            break
    return shares


def _with_own_shifts(first: Mixture, old: Mixture, own: Array, importance: Array) -> Mixture:
    """Shift each shock as often, and as far, as the paths that mattered had it low."""
    paths, shocks = np.nonzero(own < -first.starts)
    reached = np.minimum((-own[paths, shocks] - first.starts[shocks]) // BAND, BANDS - 1)
    seen, usual = np.zeros(first.bands.shape), -np.diff(first.tails(), axis=0)
    np.add.at(seen, (reached.astype(np.int64), shocks), importance[paths])
    noise = np.sqrt(usual * (importance @ importance) * 2 * np.log(1 + own.shape[1]))
    excess = np.maximum(seen - usual - noise, 0) * (first.chances > 0)
    excess[:-1] += excess[1:] / 5  # the band just short of a route may hold its likeliest part
    # Where only some paths need a shift, the adapted ones are those paths.
    excess /= np.clip(excess.sum(), first.kinds[ADAPTED] + 0.05, 1)
    shifted = excess + KEPT * first.chances * first.bands * min(1, 0.5 / max(excess.sum(), 0.5))
    if old is not first:
        shifted = 0.6 * shifted + 0.4 * old.chances * old.bands
    chances = shifted.sum(axis=0)
    bands = 0.7 * shifted / np.maximum(chances, 1e-300) + 0.3 * first.bands
    return first._replace(chances=np.minimum(chances, 0.9), bands=bands / bands.sum(axis=0))


def _blended(first: Array, earned: Array) -> Array:
    return _shares(KEPT * first + (1 - KEPT) * _shares(earned))


def _shares(amounts: Array | Mask) -> Array:
    return np.asarray(amounts / (amounts.sum() or 1.0), dtype=float)

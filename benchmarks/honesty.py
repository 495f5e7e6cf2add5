"""How often the reported errors cover the known answer, for each kind of figure."""

import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import chain
from multiprocessing import get_context

import known
import numpy as np
from measure import row
from scipy.special import ndtr, ndtri
from scipy.stats import binom

import crosshold as ch

SIZES = [4] * 40 + [12] * 90 + [40] * 50 + [200] * 14 + [1000] * 6
RAREST, COMMONEST = 1e-9, 0.3
# The quadratures are no more precise than this.
SLACK = 1e-5


def honesty(sizes=SIZES):
    print(f"{len(sizes)} systems of up to {max(sizes):,} firms, default options")
    found = defaultdict(list)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for kind, *figures in chain(*pool.map(_one_system, range(len(sizes)), sizes)):
            found[kind].append(np.array(figures))
    row("figure", "estimates", "exact", "NaN", "within 1.96", "beyond 4", "median error")
    for kind, parts in found.items():
        value, error, right = np.hstack(parts)
        is_nan, off = np.isnan(value), np.abs(value - right) - SLACK * np.abs(right)
        sampled = ~is_nan & ((error > 1e-8 * np.abs(value)) | (off > 0))
        shares = (off <= 1.96 * error)[sampled].mean(), (off > 4 * error)[sampled].mean()
        sized = sampled & (right != 0)
        typical = np.median(error[sized] / np.abs(right[sized]))
        counts = sampled.sum(), (~sampled & ~is_nan).sum(), is_nan.sum()
        row(kind, *counts, f"{shares[0]:.1%}", f"{shares[1]:.2%}", f"{typical:.1%}")


def _one_system(seed, size):
    warnings.simplefilter("ignore", ch.AccuracyWarning)
    return [*compared(seed, size), *tails(seed)]


def compared(seed, size):
    """Yields the kind, estimates, errors and right values, of events within the range."""
    rng = np.random.default_rng(seed)
    clusters = known.random_system(rng, size) or known.random_system(rng, 2 * size)
    network, model = known.built(clusters, as_matrix=size <= 40 and seed % 5 == 0)

    def by_firm(figure):
        return np.concatenate([*map(cache(figure), clusters)])

    def chosen(kind, table, column, right, chance):
        value, error, right, chance = (
            np.ravel(x)
            for x in np.broadcast_arrays(table[column], table[f"{column}_se"], right, chance)
        )
        kept = (chance >= RAREST) & (chance <= COMMONEST) & np.isfinite(right)
        return kind, value[kept], error[kept], right[kept]

    chances, losses = by_firm(lambda c: c.chances), by_firm(lambda c: c.losses)
    fall = 1 - rng.choice([1e-4, 1e-3, 3e-2])
    result = ch.stress(network, model, {"fall": ch.Shock("assets", times=fall)}, seed=seed)
    base, shocked = result.firms.loc["base"], result.firms.loc["fall"]
    fallen = cache(lambda c: c.moved(range(len(c.firms)), assets=fall))
    yield chosen("default probability", base, "default_probability", chances, chances)
    yield chosen("spread", base, "spread", -np.log1p(-losses / network.total_debt), chances)
    lost = {"lost": 1 - base["recovery"], "lost_se": base["recovery_se"]}
    yield chosen("loss given default", lost, "lost", losses / chances / network.total_debt, chances)
    change = by_firm(lambda c: fallen(c).chances) - chances
    yield chosen("change in probability", shocked, "default_probability_change", change, chances)
    yield chosen(
        "change in debt",
        shocked,
        "debt_change",
        losses - by_firm(lambda c: fallen(c).losses),
        chances,
    )
    counts, after = known.at_least(clusters), known.at_least([*map(fallen, clusters)])
    table = result.default_count.loc["fall"].iloc[1 : len(counts) + 1]
    yield chosen("at least k", table, "at_least", after, after)
    yield chosen("change in at least k", table, "at_least_change", after - counts, counts)
    if size > 200:
        return

    members = sum(len(cluster.firms) for cluster in clusters[:3])
    risk = ch.systemic_risk(network, model, seed=seed, groups={"first": network.names[:members]})
    counts, joint = known.at_least(clusters[:3]), known.joint(clusters)
    yield chosen("k of a group", risk.groups.iloc[: len(counts)], "at_least", counts, counts)
    # So that the largest systems do not outvote the others.
    pairs = np.where(
        np.eye(len(joint)) + (rng.random(joint.shape) > 20 / len(joint)), np.nan, joint
    )
    yield chosen("joint", risk.tables, "joint", pairs, pairs)
    yield chosen("conditional", risk.tables, "conditional", pairs / chances[:, None], pairs)
    if size > 40:
        return

    greeks, first = ch.greeks(network, model, seed=seed).tables, 0
    for cluster in clusters[:3]:
        inside = slice(first, first := first + len(cluster.firms))
        # A star's quadrature cannot move one debtor alone.
        for moved in (
            [len(cluster.firms) - 1] if cluster.shape == "star" else range(len(cluster.firms))
        ):
            for greek, key in (("delta", "assets"), ("vega", "volatility")):
                up, down = (cluster.moved([moved], **{key: 1 + h}) for h in (1e-5, -1e-5))
                step = 2e-5 * getattr(cluster.firms[moved], key)
                slopes = {
                    "default_probability": up.chances - down.chances,
                    "debt": down.losses - up.losses,
                }
                for claim, slope in slopes.items():
                    name = f"{claim}_{greek}"
                    table = {
                        k: greeks[k].iloc[inside, inside.start + moved]
                        for k in (name, f"{name}_se")
                    }
                    right = np.where(np.abs(slope) > 1e-10 * cluster.chances, slope / step, np.nan)
                    yield chosen(
                        name.replace("default_", "").replace("_", " "),
                        table,
                        name,
                        right,
                        cluster.chances,
                    )


def tails(seed):
    """One firm with a default cost, or many alike that recover nothing, so that losses jump."""
    rng = np.random.default_rng([seed, 1])
    levels, chance = (
        1 - np.array([1e-2, 1e-3, 10 ** rng.uniform(-8, -3.1)]),
        10 ** rng.uniform(-4, -1),
    )
    n, rho, kept = (1, 0, rng.choice([0.5, 1])) if seed % 2 else (int(rng.integers(2, 30)), 0.3, 0)
    debt, beyond = np.exp(0.2 * ndtri(chance) - 0.02), 1 - levels[: 2 + (seed % 4 < 2)]
    network, model = (
        ch.Network(np.full(n, debt), outside_recovery=kept),
        ch.Merton(np.ones(n), 0.2, rho),
    )
    table = ch.systemic_risk(network, model, seed=seed, levels=1 - beyond, matrices=False).tail
    if n == 1:
        at_risk = (debt - kept * np.exp(0.2 * ndtri(beyond) - 0.02)) * (beyond < chance)
        worst = np.minimum(beyond, chance)
        shortfall = (debt * worst - kept * ndtr(ndtri(worst) - 0.2)) / beyond
    else:
        given = ndtr((ndtri(chance) - np.sqrt(rho) * known.FACTOR) / np.sqrt(1 - rho))
        above = binom.sf(np.arange(n + 1)[:, None], n, given) @ known.FACTOR_WEIGHTS
        at_risk = debt * (above[:, None] > beyond).sum(axis=0)
        shortfall = debt * np.minimum(above[:, None] / beyond, 1).sum(axis=0)
    for name, right in (("value_at_risk", at_risk), ("expected_shortfall", shortfall)):
        yield name.replace("_", " "), table[name], table[f"{name}_se"], right

"""Random matrices of exposures that meet both totals and the known entries."""

import math
import warnings
from collections.abc import Iterator
from itertools import count as counting
from typing import NamedTuple

import numpy as np

from crosshold.models import arrays
from crosshold.models.arrays import Array, ByFirm, ByPair, Names, Numbers
from crosshold.models.errors import AccuracyWarning, InputError
from crosshold.models.from_data.known import evenly, known_matrix, remainder
from crosshold.models.from_data.reconstruction import checked_totals
from crosshold.models.limits import MAX_OUTPUT_BYTES, require_at_most
from crosshold.pricing.ensemble.cycles import CLOSED, sweep
from crosshold.pricing.ensemble.mixing import correlation_time

# Each chain moves the totals by this part, so that no two sums tie. Links that are a smaller part
# than SPECK of both their totals exist only for that reason, and are dropped.
JITTER, SPECK = 1e-14, 1e-12
DRAWS_PER_CHAIN = 25
# The pilot doubles until it has this effective size, or reaches a limit on sweeps or on steps.
PILOT_SIZE, MOST_SWEEPS, MOST_STEPS = 50, 2**17, 2**29
RECORDS, WATCHED_CELLS = 256, 48
# Steps between two chances for Ctrl-C.
STEPS_AT_ONCE = 2**22


def sample_reconstructions(
    lent: ByFirm,
    borrowed: ByFirm,
    count: int,
    link_probability: "float | ByPair" = 0.5,
    mean_size: "float | ByPair | None" = None,
    known: "ByPair | None" = None,
    seed: int = 0,
) -> Array:
    """Draw amounts [holder, issuer] with these totals, from Gandy and Veraart's posterior.

    Burn-in and thinning are chosen so that the draws are close to independent. An
    `AccuracyWarning` says if that failed.

    Parameters
    ----------
    lent, borrowed, known
        As in `reconstruct`.
    link_probability, mean_size
        Before the totals are seen, each link exists with this probability and has an exponential
        size with this mean. Each is one number or a matrix [holder, issuer]. By default,
        `mean_size` makes the expected sum of all links equal to the given one.

    Returns
    -------
    An array of shape (count, n, n), with the firms in the order of `lent`.

    Examples
    --------
    >>> amounts = sample_reconstructions([7, 5, 3], [4, 5, 6], count=100)
    >>> amounts.shape, amounts[0].sum(axis=1).round(9).tolist()
    ((100, 3, 3), [7.0, 5.0, 3.0])
    """
    lent, borrowed, names, _ = checked_totals(lent, borrowed, known)
    count, n = arrays.whole_number(count, "count", 1), len(names)
    remedy = "Ask for fewer, or use sample_networks, which draws one at a time."
    require_at_most(count, MAX_OUTPUT_BYTES // (8 * n * n), f"matrices of {n:,} firms", remedy)
    entries = known_matrix(known, names)
    posterior = Posterior(lent, borrowed, entries, names, link_probability, mean_size, seed)
    for caution in posterior.cautions:
        warnings.warn(caution, AccuracyWarning, stacklevel=2)
    return np.fromiter(posterior.draws(), np.dtype((np.float64, (n, n))), count)


class Schedule(NamedTuple):
    """In sweeps over all cells."""

    burn_in: int
    thinning: int
    pilot_size: float
    """The pilot's smallest effective sample size."""


class Posterior:
    """Chains over the cells that can vary, with a schedule that a pilot run has measured."""

    def __init__(
        self,
        lent: Array,
        borrowed: Array,
        known: Array,
        names: Names,
        link_probability: "float | ByPair",
        mean_size: "float | ByPair | None",
        seed: int,
    ) -> None:
        self._seed, n = arrays.whole_number(seed, "seed", 0), len(names)
        chance = _by_pair(link_probability, names, "link_probability", 1)
        unknown = np.isnan(known) & ~np.eye(n, dtype=bool)
        left = remainder(lent, borrowed, np.where(unknown & (chance == 0), 0, known), names)
        even = evenly(left)
        if mean_size is None:
            mean_size = even[:n, :n].sum() / (chance[unknown].sum() or 1) or 1.0
        self.mean_size = mean_size
        size = _by_pair(mean_size, names, "mean_size", arrays.LARGEST_AMOUNT)
        possible = unknown & (chance > 0)
        if (size[possible] < 1 / arrays.LARGEST_AMOUNT).any():
            raise InputError("mean_size is 0. Give a size above 0, or a link_probability of 0.")
        # The outside world is a counterparty like the average firm.
        chance, size = (
            np.pad(x, (0, 1), constant_values=x[possible].mean() if possible.any() else 1)
            for x in (chance, size)
        )
        sums = even.sum(axis=1), even.sum(axis=0)
        self._place = np.ix_(*(np.argsort(-x, kind="stable")[: np.count_nonzero(x)] for x in sums))
        self._start = even[self._place]
        self._speck = SPECK * np.minimum.outer(*sums)[self._place]
        free = left.free[self._place]
        chance, size = (np.where(free, x[self._place], 1) for x in (chance, size))
        self._atoms = np.where(free, size * (1 - chance) / np.maximum(chance, 1e-100), CLOSED)
        # A rate that all cells share cancels, since their sum is given.
        self._rates = np.where(free, 1 / size - 1 / size[free].max(initial=1e-100), 0)
        self._known = np.pad(np.nan_to_num(known), (0, 1))
        self.schedule = self._pilot() if free.any() else Schedule(0, 0, math.inf)

    @property
    def cautions(self) -> list[str]:
        if self.schedule.pilot_size >= PILOT_SIZE:
            return []
        return [
            "The chain that draws the networks has not mixed: its pilot run has an effective "
            f"sample size of {self.schedule.pilot_size:.0f}, where {PILOT_SIZE} is needed. Means "
            "may be biased and ranges too narrow. Raise link_probability, or leave mean_size out."
        ]

    def draws(self) -> Iterator[Array]:
        """An endless series, the same at each call."""
        for chain in counting(1):
            rng = self._stream(chain)
            amounts = self._jittered(rng)
            self._advance(amounts, self.schedule.burn_in, rng)
            for _ in range(DRAWS_PER_CHAIN):
                self._advance(amounts, self.schedule.thinning, rng)
                whole = self._known.copy()
                whole[self._place] += np.where(amounts > self._speck, amounts, 0)
                yield whole[:-1, :-1]

    def _pilot(self) -> Schedule:
        """Run one chain from the most even network and one from a sparse one until they agree."""
        rng = self._stream(0)
        chains = np.array([self._jittered(rng)] * 2)
        reluctant = np.where(self._atoms > 0, self._atoms + 1e6 * self._start.sum(), self._atoms)
        for _ in range(16):
            sweep(chains[1], reluctant, self._rates, 1, rng)
        free = np.flatnonzero(self._atoms != CLOSED)
        largest = free[np.argsort(-self._start.flat[free], kind="stable")[: WATCHED_CELLS // 2]]
        cells = np.union1d(largest, rng.permutation(free)[: WATCHED_CELLS // 2])
        scale = np.maximum(self._speck / SPECK, 1e-300)

        def watched(amounts: Array, sweeps: int) -> Array:
            self._advance(amounts, sweeps, rng)
            shares = amounts / scale
            overall = np.count_nonzero(shares > SPECK), np.square(shares).sum()
            return np.append(overall, shares.flat[cells])

        stride, records = 1, np.zeros((2, 0, 2 + len(cells)))
        while True:
            wanted = range(RECORDS - records.shape[1])
            more = [[watched(amounts, stride) for _ in wanted] for amounts in chains]
            records = np.concatenate([records, more], axis=1)
            kept = records[:, RECORDS // 4 :]
            varies = np.ptp(kept, axis=(0, 1)) > 1e-9
            time = float(correlation_time(kept[:, :, varies]).max(initial=1))
            size, sweeps = 2 * kept.shape[1] / time, stride * RECORDS
            if size >= PILOT_SIZE or sweeps >= min(MOST_SWEEPS, MOST_STEPS / (4 * len(free))):
                break
            stride, records = 2 * stride, records[:, 1::2]
        # Every chain starts from the even network, and must first lose its surplus of links.
        settled = 1 + int(np.argmax(records[0, :, 0] <= np.median(kept[:, :, 0])))
        time = min(time, RECORDS / 16)
        burn_in = min(math.ceil(stride * (2 * settled + 5 * time)), sweeps)
        return Schedule(burn_in, math.ceil(1.5 * stride * time), size)

    def _stream(self, chain: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(chain,)))

    def _jittered(self, rng: np.random.Generator) -> Array:
        return self._start * (1 + JITTER * rng.uniform(-1, 1, self._start.shape))

    def _advance(self, amounts: Array, sweeps: int, rng: np.random.Generator) -> None:
        most = max(STEPS_AT_ONCE // max(amounts.size, 1), 1)
        for done in range(0, sweeps, most):
            sweep(amounts, self._atoms, self._rates, min(most, sweeps - done), rng)


def _by_pair(values: Numbers, names: Names, what: str, high: float) -> Array:
    """One checked value for each pair of firms. The diagonal is not read."""
    n = len(names)
    if arrays.floats(values, what).ndim == 0:
        return np.full((n, n), arrays.number(values, what, 0, high))
    matrix = arrays.aligned(values, names, what, axes=(0, 1))
    if matrix.ndim != 2:
        raise InputError(f"{what} has shape {matrix.shape}. Give one number, or a matrix.")
    np.fill_diagonal(matrix, 0)
    arrays.require_range(matrix, names, what, 0, high)
    return matrix

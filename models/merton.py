"""The law of outside assets at maturity."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from crosshold.models import arrays, standalone
from crosshold.models import correlation as correlations
from crosshold.models.arrays import Array, ByFirm, Immutable, Indices, Mask, Names, Numbers
from crosshold.models.correlation import Correlation, CorrelationLike, Factors, Matrix
from crosshold.models.errors import InputError
from crosshold.models.from_data.curves import Date, DayCount, Maturity, Rate, horizon
from crosshold.models.jumps import sources
from crosshold.models.jumps.arrivals import Arrivals
from crosshold.models.jumps.series import Series
from crosshold.models.jumps.sources import Jumps, JumpsLike, Terms
from crosshold.models.limits import MAX_FIRMS, require_at_most

MAX_VOLATILITY = 10.0
MAX_LOG_GROWTH = 100.0


class Merton(Immutable):
    """Correlated lognormal outside assets, with jumps if any are given.

    At maturity T, `a_i(T) = a_i exp((rate - volatility_i^2 / 2) T + volatility_i sqrt(T) z_i)`,
    where z is standard normal with the given correlation. Jumps add a factor of mean 1.

    Parameters
    ----------
    assets
        Today's value of each firm's outside assets. pandas objects are aligned by label.
    volatility
        Yearly volatility between jumps: one number, or one for each firm.
    correlation
        One number, a matrix (which may be singular), or `Factors(loadings)`.
    rate
        Continuously compounded risk-free rate, or a QuantLib yield curve or handle.
    maturity
        Years, or a date.
    drift
        Real-world expected return, one number or one for each firm. It gives probabilities that
        are labelled as real-world, and never enters a price.
    jumps
        A source of `Jumps`, or a list of them.
    valuation_date, day_count
        Turn a maturity date into years; by default those of the curve.
    extrapolate
        Allow a maturity beyond the end of the curve.
    names
        The firms, by default the labels of `assets`. Without either, the order is the network's.

    Examples
    --------
    >>> Merton([100, 80], volatility=0.2, correlation=0.3, rate=0.0).forward.tolist()
    [100.0, 80.0]
    """

    assets: Array
    volatility: Array
    dependence: Correlation
    rate: float
    maturity: float
    drift: Array | None
    jumps: tuple[Jumps, ...]
    names: Names | None
    series: Series
    """Averages a closed form over the jumps."""
    jump_terms: Terms
    _labelled: dict[str, Numbers]

    def __init__(
        self,
        assets: ByFirm,
        volatility: ByFirm,
        correlation: CorrelationLike = 0.0,
        rate: Rate = 0.0,
        maturity: Maturity = 1.0,
        *,
        drift: "ByFirm | None" = None,
        jumps: JumpsLike = None,
        valuation_date: Date | None = None,
        day_count: DayCount | None = None,
        extrapolate: bool = False,
        names: Iterable[object] | None = None,
    ) -> None:
        shape = arrays.floats(assets, "assets").shape
        if len(shape) != 1 or shape == (0,):
            raise InputError(f"assets has shape {shape}. Give one value for each firm.")
        require_at_most(shape[0], MAX_FIRMS, "firms", "Merge the smallest firms.")
        names = arrays.labels_of(assets) if names is None else names
        others: dict[str, Numbers]
        others = {"volatility": volatility, "correlation": correlation, "drift": drift}
        others["jumps"] = jumps = sources.as_sources(jumps)
        # Labelled arguments beside unlabelled assets can be ordered only once a network is known.
        labelled = {k: v for k, v in others.items() if names is None and _labels(v) is not None}
        labels = next((_labels(values) for values in labelled.values()), names)
        firms = arrays.unique_names(range(shape[0]) if labels is None else labels, "names")
        rate, maturity = horizon(rate, maturity, valuation_date, day_count, extrapolate)
        if abs(rate) * maturity > MAX_LOG_GROWTH:
            raise InputError(
                f"rate {rate:g} over {maturity:g} years is out of range. "
                "Give the rate as a fraction (0.03 for 3%) and the maturity in years."
            )
        if drift is not None:
            bound = MAX_LOG_GROWTH / max(maturity, 1)
            drift = arrays.per_firm(drift, firms, "drift", -bound, bound)
        jumps = sources.checked(jumps, firms, maturity)
        terms = Terms.of(jumps, len(firms), maturity)
        self.__dict__.update(
            assets=arrays.per_firm(assets, firms, "assets"),
            volatility=arrays.per_firm(volatility, firms, "volatility", 0, MAX_VOLATILITY),
            dependence=correlations.checked(correlation, firms),
            rate=rate,
            maturity=maturity,
            drift=drift,
            jumps=jumps,
            series=Series(terms),
            jump_terms=terms,
            names=None if names is None else firms,
            _labelled={key: _copied(values) for key, values in labelled.items()},
        )

    @property
    def size(self) -> int:
        return len(self.assets)

    @property
    def correlation(self) -> Numbers:
        """A number, a matrix or `Factors`, as it was given."""
        return correlations.as_given(self.dependence)

    @property
    def discount(self) -> float:
        return math.exp(-self.rate * self.maturity)

    @property
    def forward(self) -> Array:
        """Expected outside assets at maturity under the risk-neutral measure."""
        return self.assets * math.exp(self.rate * self.maturity)

    @property
    def deviation(self) -> Array:
        """Standard deviation of the logarithm of outside assets at maturity, given the jumps."""
        return self.volatility * math.sqrt(self.maturity)

    @property
    def variance(self) -> Array:
        jumps = self.jump_terms.log_moment(2) - 2 * self.compensation
        return np.asarray(self.forward**2 * np.expm1(np.minimum(self.deviation**2 + jumps, 200)))

    @property
    def has_jumps(self) -> Mask:
        """The firms that jumps can move."""
        return np.asarray(self.jump_terms.expected.any(axis=0))

    @property
    def compensation(self) -> Array:
        """What is taken off log assets at maturity so that jumps leave their mean as it is."""
        return self.jump_terms.log_moment(1)

    @cached_property
    def arrivals(self) -> Arrivals:
        # Jumps that never happen take no shocks, so that the paths are those without jumps.
        return Arrivals(self.jumps * bool(self.has_jumps.any()), self.size, self.maturity)

    @property
    def extra_shocks(self) -> Indices:
        return self.arrivals.struck

    def at_maturity(
        self, shocks: Array, out: Array | None = None, extras: Array | None = None
    ) -> Array:
        """Outside assets at maturity for correlated standard normal shocks of shape (paths, n)."""
        out = np.empty(shocks.shape) if out is None else out
        # NumPy is slow on short rows, so several paths share one.
        width = self.size * math.gcd(len(shocks), len(self._tiles[0]) // self.size)
        deviation, centre = self._tiles[:, :width]
        wide = np.multiply(shocks.reshape(-1, width), deviation, out=out.reshape(-1, width))
        wide += centre
        if count := len(self.extra_shocks):
            rows = out.reshape(-1, self.size)
            self.arrivals.add(np.zeros((len(rows), count)) if extras is None else extras, rows)
        return np.exp(out, out=out)

    @cached_property
    def log_centre(self) -> Array:
        """Log assets at maturity where no shock moves them and nothing jumps."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.forward) - self.deviation**2 / 2 - self.compensation)

    @cached_property
    def _tiles(self) -> Array:
        return np.tile([self.deviation, self.log_centre], 128 if self.size < 256 else 1)

    def chance_below(self, level: Array) -> Array:
        """The probability that each firm's outside assets end below its level."""
        chance = self.series.mean(
            standalone.default_probability, self.forward, self.deviation, level
        )
        return np.minimum(chance, 1)

    def mean_below(self, level: Array) -> Array:
        """The mean of outside assets at maturity, counting as 0 those at or above the level."""
        return self.series.mean(standalone.mean_below, self.forward, self.deviation, level)

    def real_world(self) -> Self | None:
        """A model whose assets reach at the rate what these reach at their drift, if any."""
        if self.drift is None:
            return None
        return self.replace(assets=self.assets * np.exp((self.drift - self.rate) * self.maturity))

    def differs_from(self, other: object) -> Mask:
        if isinstance(other, Merton) and type(self.dependence) is type(other.dependence):
            shared = zip(self.identity()[1][2:5], other.identity()[1][2:5], strict=True)
            kinds = [[source.common for source in model.jumps] for model in (self, other)]
            is_paired = kinds[0] == kinds[1] and np.array_equal(
                self.extra_shocks, other.extra_shocks
            )
            if is_paired and all(np.array_equal(*pair) for pair in shared):
                moved: Mask = (self.assets != other.assets) | (self.volatility != other.volatility)
                ours, theirs = (sources.by_firm(model.jumps, self.size) for model in (self, other))
                is_struck = (ours[-1] != 0) | (theirs[-1] != 0)
                moved |= ((ours != theirs) & is_struck).any(axis=(0, 1))
                return moved
        return np.ones(self.size, dtype=bool)

    def identity(self) -> tuple[str, list[Array | float]]:
        given = self.correlation
        parts: list[Array | float] = [self.assets, self.volatility, self.rate, self.maturity]
        parts += [given.loadings if isinstance(given, Factors) else given]
        parts += [] if self.drift is None else [self.drift]
        kinds = "".join(" common" if source.common else " own" for source in self.jumps)
        return type(self.dependence).__name__ + kinds, [
            *parts,
            sources.by_firm(self.jumps, self.size),
        ]

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some of the constructor's arguments changed."""
        keys = ("assets", "volatility", "correlation", "rate", "maturity", "drift", "jumps")
        kept = {key: getattr(self, key) for key in (*keys, "names")}
        if isinstance(self.dependence, Matrix):
            kept["correlation"] = self.dependence  # spares factorising it again
        return type(self)(**kept | self._labelled | changes)

    def aligned(self, names: Names) -> Self:
        """This model with its firms in the order of `names`."""
        if self.names == names:
            return self
        if self.names is None:
            if self.size != len(names):
                raise InputError(
                    f"The model has {self.size} firms and the network has {len(names)}. "
                    "Give outside assets for each firm of the network."
                )
            return self.replace(names=names)
        order = arrays.order_of(self.names, names, "the model")
        correlation = self.correlation
        if isinstance(correlation, Factors):
            correlation = Factors(correlation.loadings[order])
        elif np.ndim(correlation):
            correlation = correlation[np.ix_(order, order)]
        return self.replace(
            assets=self.assets[order],
            volatility=self.volatility[order],
            correlation=correlation,
            drift=None if self.drift is None else self.drift[order],
            jumps=[sources.reordered(source, order) for source in self.jumps],
            names=names,
        )

    def __repr__(self) -> str:
        jumps = ", with jumps" * bool(self.jumps)
        return f"<Merton: {self.size} firms, rate {self.rate:g}, maturity {self.maturity:g}{jumps}>"


def _labels(values: Numbers) -> Iterable[object] | None:
    if isinstance(values, tuple) and values and isinstance(values[0], Jumps):
        found = (arrays.labels_of(x) for source in values for _, x in sources.varying(source))
        return next((labels for labels in found if labels is not None), None)
    return arrays.labels_of(values.loadings if isinstance(values, Factors) else values)


def _copied(values: Numbers) -> Numbers:
    if isinstance(values, Factors):
        return Factors(values.loadings.copy())
    return values if isinstance(values, tuple) else values.copy()

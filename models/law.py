"""What a simulation needs to know about outside assets at maturity, whatever their law."""

from typing import Protocol, Self, runtime_checkable

from crosshold.models.arrays import Array, Indices, Mask, Names
from crosshold.models.correlation import Correlation


@runtime_checkable
class AssetLaw(Protocol):
    """Assets as a rising function of standard normal shocks. Amounts are those at maturity.

    A law is immutable, and is pickled to workers.
    """

    @property
    def size(self) -> int: ...

    @property
    def rate(self) -> float: ...

    @property
    def maturity(self) -> float: ...

    @property
    def discount(self) -> float: ...

    @property
    def dependence(self) -> Correlation:
        """The correlation of the firms' shocks."""

    @property
    def deviation(self) -> Array:
        """The rise in a firm's log assets for a unit of its shock, whatever the other shocks.

        With `dependence`, this gives one firm's law given all the others.
        """

    @property
    def forward(self) -> Array:
        """The mean."""

    @property
    def variance(self) -> Array: ...

    @property
    def extra_shocks(self) -> Indices:
        """The firm that each further, independent shock strikes, or -1 if it strikes them all.

        Low values must be the harmful ones, since samplers look there for rare defaults.
        """

    def at_maturity(
        self, shocks: Array, out: Array | None = None, extras: Array | None = None
    ) -> Array:
        """Assets of shape (paths, n), for one row of shocks a path. Extras are 0 if not given."""

    def chance_below(self, level: Array) -> Array:
        """The probability that each firm's assets end below its level."""

    def mean_below(self, level: Array) -> Array:
        """The mean of each firm's assets, counting as 0 any outcome at or above its level."""

    def real_world(self) -> Self | None:
        """The law under real-world probabilities, if it is known."""

    def aligned(self, names: Names) -> Self:
        """This law with its firms in the order of `names`."""

    def differs_from(self, other: "AssetLaw") -> Mask:
        """The firms whose discounted assets may not be the same for the same shocks."""

    def identity(self) -> tuple[str, list[Array | float]]:
        """Text and numbers that are equal exactly when two laws are."""

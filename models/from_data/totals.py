"""What a reconstructed network was guessed from, and what its reader must be told."""

from dataclasses import dataclass

from crosshold.models.arrays import Array

# How the assumptions of a reconstructed network begin, also in files saved without its totals.
NOT_OBSERVED = "Debt holdings are not observed"
LEFT_OUT = (
    "The errors leave out that the network is a guess, which often matters more. "
    "`crosshold ensemble` on the file with the totals gives a range over the networks that fit."
)


@dataclass(frozen=True, eq=False)
class Totals:
    """All amounts are as they were given: book values, or face values at maturity."""

    lent: Array
    borrowed: Array
    known: Array | None
    """[holder, issuer], with NaN where nothing is known."""
    debt: Array
    """Each firm's whole debt in the class."""
    debt_class: int
    method: str

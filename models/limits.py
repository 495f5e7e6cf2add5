"""Limits of size, checked before anything of that size is allocated."""

from crosshold.models.errors import InputError

MAX_FIRMS = 200_000
MAX_HOLDINGS = 20_000_000
MAX_CLASSES = 32
MAX_DENSE_FIRMS = 4_000  # wherever an n by n matrix is formed
MAX_MATRIX_FIRMS = 1_000  # for estimates by pair of firms, which need a matrix a replicate
MAX_PATHS = 2**40
MAX_OUTPUT_BYTES = 2**30  # for one result that grows faster than the number of firms


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse `count` of `what` beyond `limit`."""
    if count > limit:
        raise InputError(f"{count:,} {what} exceed the limit of {limit:,}. {remedy}")

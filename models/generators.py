"""Made-up networks: the regular ones of Hain and Fischer, random ones, and core-periphery ones.

An integration level is the largest share of any one firm's debt (equity) that is held inside the
network: the largest column sum. Debts are `max(0, debt + debt_spread * z)` with z standard normal,
so that outside assets of 1 for each firm give the paper's setting.
"""

import numpy as np
import pandas as pd
from scipy import sparse as sparse_matrices

from crosshold.models import holdings
from crosshold.models.arrays import LARGEST_AMOUNT, Array, Indices, Sparse, number, whole_number
from crosshold.models.errors import InputError
from crosshold.models.limits import MAX_DENSE_FIRMS, MAX_FIRMS, MAX_HOLDINGS, require_at_most
from crosshold.models.network import Network

# Networks with more firms than this are sparse, unless the caller says otherwise.
SPARSE_ABOVE = 1_000


def random_debts(
    rng: np.random.Generator, shape: tuple[int, ...], debt: float, debt_spread: float = 0.5
) -> Array:
    """Normal face values, with negative ones set to 0."""
    mean = number(debt, "debt", 0, LARGEST_AMOUNT)
    spread = number(debt_spread, "debt_spread", 0, LARGEST_AMOUNT)
    return np.maximum(rng.normal(mean, spread, shape), 0)


def convex_network(
    n: int,
    debt_integration: float = 0.5,
    equity_integration: float = 0.25,
    ring_weight: float = 0.5,
    *,
    debt: float = 1.5,
    debt_spread: float = 0.5,
    seed: int = 0,
) -> Network:
    """The paper's lambda-convex system: `lambda ring + (1 - lambda) complete`, lambda the weight.

    >>> convex_network(4, 0.9).debt_holdings[0].round(2).tolist()
    [0.0, 0.15, 0.15, 0.6]
    """
    n = whole_number(n, "n", 2, MAX_FIRMS)
    weight = number(ring_weight, "ring_weight", 0, 1)
    levels = _levels(debt_integration, equity_integration)
    firms = np.arange(n)
    ring = sparse_matrices.csr_array((np.ones(n), ((firms + 1) % n, firms)), shape=(n, n))
    face = random_debts(_generator(seed), (n,), debt, debt_spread)
    if weight == 1 and n > SPARSE_ABOVE:
        return Network(face, levels[0] * ring, levels[1] * ring)
    remedy = "Use ring_network, random_network or core_periphery_network."
    require_at_most(n, MAX_DENSE_FIRMS, "firms that all hold each other", remedy)
    pattern = weight * ring.toarray() + (1 - weight) * (1 - np.eye(n)) / (n - 1)
    return Network(face, levels[0] * pattern, levels[1] * pattern)


def ring_network(
    n: int,
    debt_integration: float = 0.5,
    equity_integration: float = 0.25,
    *,
    debt: float = 1.5,
    debt_spread: float = 0.5,
    seed: int = 0,
) -> Network:
    """Each firm holds the one before it, and the first holds the last."""
    return convex_network(
        n, debt_integration, equity_integration, 1, debt=debt, debt_spread=debt_spread, seed=seed
    )


def complete_network(
    n: int,
    debt_integration: float = 0.5,
    equity_integration: float = 0.25,
    *,
    debt: float = 1.5,
    debt_spread: float = 0.5,
    seed: int = 0,
) -> Network:
    """Each firm holds the same share of every other."""
    return convex_network(
        n, debt_integration, equity_integration, 0, debt=debt, debt_spread=debt_spread, seed=seed
    )


def random_network(
    n: int,
    debt_integration: float = 0.5,
    equity_integration: float = 0.25,
    holders: int = 5,
    *,
    debt: float = 1.5,
    debt_spread: float = 0.5,
    seed: int = 0,
    sparse: bool | None = None,
) -> Network:
    """Each firm has `holders` creditors and as many shareholders, drawn from all other firms.

    There are fewer if there are not that many other firms. Their shares are random and add up to
    the integration level. Time and memory grow with `n * holders`.

    >>> random_network(50_000, debt_spread=0.1)
    <Network: 50000 firms, 250000 debt holdings, 250000 equity holdings>
    """
    n = whole_number(n, "n", 2, MAX_FIRMS)
    count = min(whole_number(holders, "holders", 1), n - 1)
    levels = _levels(debt_integration, equity_integration)
    is_sparse = _is_sparse(n, n * count, sparse)
    rng = _generator(seed)
    face = random_debts(rng, (n,), debt, debt_spread)
    firms = np.arange(n)
    matrices = []
    for level in levels:
        others = (firms[:, None] + 1 + _distinct(rng, n, count, n - 1)) % n
        matrices.append(_shares(rng, others.ravel(), firms.repeat(count), n, level))
    return _network(face, matrices, is_sparse)


def core_periphery_network(
    n: int,
    debt_integration: float = 0.5,
    equity_integration: float = 0.25,
    core: int | None = None,
    links: int = 2,
    *,
    debt: float = 1.5,
    debt_spread: float = 0.5,
    seed: int = 0,
    sparse: bool | None = None,
) -> Network:
    """The first `core` firms all hold each other; the rest deal with the core alone.

    Each peripheral firm holds, and is held by, `links` core firms. The core has about sqrt(n)
    firms by default. A core firm is `size = max(1, (n - core) / core)` times as large as a
    peripheral one, so that the two tiers weigh the same; `attributes` has the columns `size` and
    `tier`, and `size` is the natural choice of outside assets.

    >>> core_periphery_network(20, core=4).attributes["size"].tolist()[3:5]
    [4.0, 1.0]
    """
    n = whole_number(n, "n", 2, MAX_FIRMS)
    core = max(2, round(n**0.5)) if core is None else whole_number(core, "core", 2, n)
    count = min(whole_number(links, "links", 1), core)
    levels = _levels(debt_integration, equity_integration)
    is_sparse = _is_sparse(n, core * (core - 1) + 2 * (n - core) * count, sparse)
    rng = _generator(seed)
    in_core = np.arange(n) < core
    size = np.where(in_core, max(1, (n - core) / core), 1.0)
    face = size * random_debts(rng, (n,), debt, debt_spread)
    core_holder, core_issuer = np.nonzero(~np.eye(core, dtype=bool))
    periphery = np.arange(core, n).repeat(count)
    matrices = []
    for level in levels:
        partners = _distinct(rng, n - core, count, core).ravel()
        holder = np.concatenate([core_holder, partners, periphery])
        issuer = np.concatenate([core_issuer, periphery, partners])
        matrices.append(_shares(rng, holder, issuer, n, level, size[holder]))
    attributes = pd.DataFrame({"tier": np.where(in_core, "core", "periphery"), "size": size})
    return _network(face, matrices, is_sparse, attributes)


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number(seed, "seed", 0))


def _levels(debt_integration: float, equity_integration: float) -> tuple[float, float]:
    equity = number(equity_integration, "equity_integration", 0, 1)
    if equity >= holdings.WHOLLY_HELD:
        raise InputError("equity_integration is 1, so values are unbounded. Give less than 1.")
    return number(debt_integration, "debt_integration", 0, 1), equity


def _is_sparse(n: int, entries: int, sparse: bool | None) -> bool:
    require_at_most(entries, MAX_HOLDINGS, "holdings", "Ask for fewer firms or fewer links.")
    if sparse is None:
        return n > SPARSE_ABOVE
    if not sparse:
        require_at_most(n, MAX_DENSE_FIRMS, "firms in a dense matrix", "Give sparse=True.")
    return sparse


def _distinct(rng: np.random.Generator, rows: int, count: int, among: int) -> Indices:
    """`count` different numbers below `among` in each row, all such sets being equally likely."""
    chosen = np.empty((rows, count), dtype=np.int64)
    for row in chosen:
        row[:] = rng.choice(among, count, replace=False, shuffle=False)
    return chosen


def _shares(
    rng: np.random.Generator,
    holder: Indices,
    issuer: Indices,
    n: int,
    level: float,
    appetite: Array | float = 1.0,
) -> Sparse:
    """Random shares at the given places, adding up to `level` for each issuer."""
    weights = appetite * rng.uniform(0.1, 1, len(holder))
    shares = level * weights / np.bincount(issuer, weights, n)[issuer]
    return sparse_matrices.csr_array((shares, (holder, issuer)), shape=(n, n))


def _network(
    face: Array, matrices: list[Sparse], is_sparse: bool, attributes: pd.DataFrame | None = None
) -> Network:
    debt_held, equity_held = (matrix if is_sparse else matrix.toarray() for matrix in matrices)
    return Network(face, debt_held, equity_held, attributes=attributes)

"""Putting firms, holdings and totals together as a `Network`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from crosshold.files.firms import Firms
from crosshold.files.holdings.claims import Holdings
from crosshold.files.holdings.reading import read_holdings
from crosshold.files.holdings.untidy import within_issues
from crosshold.files.market.fire_sales import read_fire_sales
from crosshold.files.market.terms import by_firm, horizon_of
from crosshold.files.settings import Settings
from crosshold.models.arrays import LARGEST_AMOUNT, Array, Numbers, Sparse
from crosshold.models.errors import InputError, listed
from crosshold.models.fire_sales import FireSales
from crosshold.models.from_data import balance_sheets
from crosshold.models.from_data.curves import Horizon
from crosshold.models.from_data.known import known_matrix
from crosshold.models.from_data.totals import Totals
from crosshold.models.holdings import column_sums, shares_of
from crosshold.models.limits import MAX_DENSE_FIRMS
from crosshold.models.network import Network
from crosshold.pricing.capital.rule import with_rule
from crosshold.tables.formats.cells import NameIndex
from crosshold.tables.problems import in_file
from crosshold.tables.source import Record
from crosshold.tables.units import currencies_in, magnitude_in

# Holdings are kept sparse above this many firms, unless more than this share of pairs is linked.
SPARSE_FROM = 500
SPARSE_DENSITY = 0.1


@dataclass(frozen=True, eq=False)
class Structure:
    """A network but for its assumptions, which are complete only once all files are read."""

    firms: Firms
    label: str
    debt: Array
    shares: Sequence[Sparse]
    """Of each class of debt, and then of equity."""
    assets: Array | None
    recoveries: dict[str, Array]
    horizon: Horizon
    accrual: float | None
    settings: Settings
    fire_sales: FireSales | None
    totals: Totals | None
    unit: str

    def network(self, assumptions: Sequence[str]) -> Network:
        n = len(self.firms.names)
        links = sum(matrix.nnz for matrix in self.shares)
        thin = n > MAX_DENSE_FIRMS or (n > SPARSE_FROM and links <= SPARSE_DENSITY * n * n)
        *held, equity = (matrix if thin else matrix.toarray() for matrix in self.shares)
        debt: Numbers = self.debt if self.firms.classes else self.debt[0]
        with in_file(self.label):
            network = Network(
                debt,
                held if self.firms.classes else held[0],
                equity,
                self.firms.names,
                outside_recovery=self.recoveries.get("outside_recovery", 1.0),
                inside_recovery=self.recoveries.get("inside_recovery", 1.0),
                fire_sales=self.fire_sales,
                classes=self.firms.classes,
                attributes=self.firms.attributes,
                unit=self.unit,
                assumptions=dict.fromkeys(assumptions),
                accrual=self.accrual,
                totals=self.totals,
            )

        with in_file(self.settings.label):
            stated: list[Numbers] = [
                *map(self.settings.values.get, ("capital_ratio", "risk_weights"))
            ]
            return with_rule(network, *stated)


def read_structure(
    settings: Settings, record: Record, firms: Firms, with_assets: bool
) -> Structure:
    with record.gathering():
        horizon = horizon_of(settings, record)
    tables, is_partial = [], settings.reconstruct is not None
    for source in settings.holdings or ():
        with record.gathering():
            tables.append(read_holdings(source, record, firms, settings.values, is_partial))
    label = ", ".join(dict.fromkeys(table.label for table in tables)) or firms.label
    # Debt that is worked out from the holdings cannot be less than they are.
    issued = firms.debt + (LARGEST_AMOUNT**2 if firms.basis == "outside" else 0)
    tables = within_issues(tables, firms, issued, label, record)
    record.raise_any()
    amounts, shares = (_added_up(tables, firms, field) for field in ("amount", "share"))
    debt = firms.debt
    if firms.basis == "outside":
        if shares[0].nnz or settings.reconstruct:
            raise InputError(
                f"{firms.label} gives only debt owed outside the system, so debt holdings must be "
                "listed as amounts. Or give each firm's whole debt in a column 'debt'."
            )
        debt = debt + column_sums(amounts[0])
        record.notes.append("Each firm's debt is its outside debt plus what it owes other firms.")
    totals = None
    if settings.reconstruct:
        totals, filled = _reconstruct(settings, record, firms, tables)
        amounts[totals.debt_class], shares[totals.debt_class] = (
            filled,
            sparse.csr_array(filled.shape),
        )
    elif settings.holdings is None:
        _require_no_totals(settings, record, firms)
    for c, face in enumerate(debt):
        shares[c] = shares[c] + shares_of(amounts[c], face)
    assets = firms.values.get("assets")
    if firms.basis == "book":
        if with_assets:
            book = [*debt, np.maximum(firms.values["equity"], 0)]
            inside = np.sum([m @ value for m, value in zip(shares, book, strict=True)], axis=0)
            with in_file(firms.label):
                total = firms.values["total_assets"]
                assets, note = balance_sheets.outside_assets(total, inside, firms.names)
            record.notes.append(note)
        debt, note = balance_sheets.accrued(debt, horizon)
        record.notes.append(note)
    keys = ("outside_recovery", "inside_recovery")
    stated = {key: by_firm(key, settings, record, firms) for key in keys}
    recoveries = {key: value for key, value in stated.items() if value is not None}
    accrual = _accrual(settings, firms, horizon)
    sales = read_fire_sales(settings, record, firms, assets if with_assets else None)
    terms = recoveries, horizon, accrual, settings, sales, totals
    return Structure(firms, label, debt, shares, assets, *terms, _unit(settings, record))


def _unit(settings: Settings, record: Record) -> str:
    """The key `unit`, which must agree with what the tables state, or else what they do."""
    stated: str | None = settings.values.get("unit")
    if stated is None:
        return record.units.in_words()
    if clash := record.units.clash("the key unit", currencies_in(stated), {magnitude_in(stated)}):
        raise InputError(f"{settings.label}: {clash} The key only names the unit.")
    if not magnitude_in(stated) and set(record.units.magnitudes) - {"ones"}:
        raise InputError(
            f"{settings.label}: unit is {stated!r}, but the tables are in "
            f"{record.units.in_words()}. Write that, or remove the key."
        )
    return stated


def _accrual(settings: Settings, firms: Firms, horizon: Horizon) -> float | None:
    """The factor by which book values are accrued, or by which a saved system's debt was."""
    (growth,), note = balance_sheets.accrued(np.ones(1), horizon)
    stated: float | None = settings.values.get("accrual")
    if stated and firms.basis == "book":
        raise InputError(
            f"{settings.label}: accrual is for debt that is already accrued, but {firms.label} "
            "has book values, which the rate and the maturity accrue. Remove it."
        )
    # The first release saved only the sentence.
    return stated or (growth if firms.basis == "book" or note in settings.assumptions else None)


def _added_up(tables: list[Holdings], firms: Firms, field: str) -> list[Sparse]:
    """A matrix [holder, issuer] for each claim, in which repeated pairs add up."""
    n = len(firms.names)
    matrices: list[Sparse] = [sparse.csr_array((n, n)) for _ in range(len(firms.debt) + 1)]
    for table in tables:
        values = getattr(table, field)
        for claim in np.unique(table.claim):
            rows = (table.claim == claim) & (values > 0)
            places = (table.holder[rows], table.issuer[rows])
            matrices[claim] += sparse.csr_array((values[rows], places), shape=(n, n))
    return matrices


def _reconstruct(
    settings: Settings, record: Record, firms: Firms, tables: list[Holdings]
) -> tuple[Totals, Sparse]:
    wanted = settings.reconstruct
    assert wanted is not None
    claim = 0
    if len(firms.debt) > 1 or wanted.debt_class:
        claim = NameIndex(firms.classes or ()).find(wanted.debt_class or "interbank")
        if claim < 0:
            raise InputError(
                f"{settings.label}: say which class interbank debt is in, as in reconstruct = "
                f'{{ method = "{wanted.method}", class = "..." }}. '
                f"The classes are {listed(firms.classes or (), 32) or 'not listed'}."
            )
    lent, borrowed = firms.values["interbank_assets"], firms.values.get("interbank_liabilities")
    listing = [table for table in tables if (table.claim == claim).any()]
    with in_file(", ".join(dict.fromkeys([firms.label, *(table.label for table in listing)]))):
        known = _known(listing, firms, claim) if listing else None
        owed = lent if borrowed is None else borrowed
        totals = Totals(lent, owed, known, firms.debt[claim], claim, wanted.method)
        amounts, notes = balance_sheets.interbank_amounts(
            totals, firms.names, wanted.seed, borrows_as_it_lends=borrowed is None
        )
    record.notes.extend(notes)
    if firms.basis == "face":
        record.notes.append(
            "Interbank totals are face values at maturity, like debt, and change no other column."
        )
    return totals, amounts


def _known(tables: list[Holdings], firms: Firms, claim: int) -> Array:
    """Amounts [holder, issuer], with NaN for the pairs that no table lists."""
    known = known_matrix(None, firms.names)
    for table in tables:
        held = table.chosen((table.claim == claim) & (table.holder != table.issuer))
        pairs = held.holder, held.issuer
        known[pairs] = np.nan_to_num(known[pairs])
        np.add.at(known, pairs, held.amount + held.share * firms.debt[claim][held.issuer])
    return known


def _require_no_totals(settings: Settings, record: Record, firms: Firms) -> None:
    if firms.basis == "book" and "interbank_assets" in firms.attributes:
        raise InputError(
            f"{settings.label}: {firms.label} has interbank totals, but nothing says who lends to "
            'whom. Name a holdings table, or add reconstruct = "max-entropy" above [market].'
        )
    if len(firms.names) > 1:
        record.notes.append("No holdings are given: the firms hold nothing of each other.")

"""Recognising a table of firms: with a row for each, a column for each, or a row an item."""

import re
from collections.abc import Iterable
from contextlib import suppress

from crosshold.files.firms import VOCABULARY
from crosshold.files.guessing.guess import Guess, is_numeric, is_period
from crosshold.models.errors import InputError
from crosshold.tables.dates import candidates, dates
from crosshold.tables.formats.cells import key_of, squashed
from crosshold.tables.headers import without_unit
from crosshold.tables.table import Table
from crosshold.tables.total_rows import says_total

# What reports call our figures, without spaces. Reading does not go by these, as they may mislead.
_LIKELY = {
    "total_assets": r"assets?total|balancesheettotal|bilanzsumme|totalactif|totasset(s)?",
    "equity": r"(total)?((share|stock)holders|book|common)?(equity|capital)(capital|andreserves)?"
    r"|(cet1|tier1|commonequitytier1)(capital)?|ownfunds|networth|eigenkapital",
    "debt": r"(total)?(liabilities|debts?)",
    "interbank_assets": r"interbank(lending|loans|claims|exposures?)"
    r"|(loans(andadvances)?to|duefrom|claimson)(banks|creditinstitutions)",
    "interbank_liabilities": r"interbank(borrowing|debt|deposits)|(dueto|depositsfrom)banks",
    "market_cap": r"marketvalue(ofequity)?|mcap|mktcap",
}
_VALUE = re.compile(r"(obs_)?(amount|value)s?(_\w+)?")


def figures_among(labels: Iterable[str]) -> dict[str, str]:
    """Our name for each label that has one."""
    keys = {squashed(without_unit(label)[0]): label for label in reversed(list(labels))}
    found = {}
    for word, aliases in VOCABULARY.items():
        fitting = [key for key in map(squashed, (word, *aliases)) if key in keys]
        fitting += [key for key in reversed(keys) if re.fullmatch(_LIKELY.get(word, "_"), key)]
        if fitting and word != "name":
            found[word] = keys[fitting[0]]
    if {"assets", "equity"} <= set(found) and not {"debt", "outside_debt"} & set(found):
        found.setdefault("total_assets", found.pop("assets"))
    if "total_assets" in found and "debt" in found:
        if "equity" in found and squashed(found["debt"]) != "debt":
            del found["debt"]
        elif "equity" not in found and "assets" not in found:
            found["assets"] = found.pop("total_assets")
    return found


def as_firms(table: Table, title: str) -> Guess | None:
    """`title` is that of the sheet or file."""
    guess = Guess("firms", "a row for each firm")
    texts = [j for j in table.everything() if not is_numeric(table, j) and any(table.texts(j))]
    item = max(texts, key=lambda j: len(_figures_in(table, j)), default=None)
    figures = figures_among(h for j, h in enumerate(table.headers) if j not in texts)
    if not figures and item is not None:
        figures = _figures_in(table, item)
    else:
        item = None
    name = _name_column(table, [j for j in texts if j != item])
    values = [j for j in table.everything() if j not in texts and not is_period(table, j)]
    stated = [j for j in values if _VALUE.fullmatch(key_of(table.headers[j]))]
    if item is not None and figures and name is not None and (stated or len(values) == 1):
        guess.what = "a row for each firm and item"
        pivot = {"names": table.headers[item], "values": table.headers[(stated or values)[0]]}
        guess.settings["pivot"] = pivot
        _choose_rows(table, [name, item], guess)
    elif item is not None and figures:
        guess.what, guess.settings["transpose"], name = "a column for each firm", True, None
        _choose_rows(table, [item], guess)
    elif figures and name is not None:
        _choose_rows(table, [name], guess)
    elif (figures := _by_title(title)) and len(values) > 1 and is_period(table, 0):
        guess.what, guess.settings["transpose"], name = "a column for each firm", True, None
        figures = dict.fromkeys(figures, _latest(table, 0))
    else:
        return None
    guess.figures = set(figures)
    labels_met = table.headers if item is None else list(dict.fromkeys(table.texts(item)))
    names = [table.headers[j] for j in values] if name is None else table.texts(name)
    guess.names = tuple(dict.fromkeys(filter(None, names)))
    labels = ({} if name is None else {"name": table.headers[name]}) | figures
    if columns := {word: label for word, label in labels.items() if _needs_mapping(word, label)}:
        mapped = columns | _with_reserves(columns.get("equity"), labels_met)
        guess.settings["columns"] = mapped
        guess.checks += [f"{label!r} is taken for {word}." for word, label in mapped.items()]
    if "total" in figures.get("assets", "").casefold():
        guess.checks.append("assets must leave out what a firm holds of the other firms.")
    return guess


def as_names_and_figures(table: Table) -> Guess | None:
    """A table that could be of firms, although none of its headers is known."""
    texts = [j for j in table.everything() if not is_numeric(table, j) and any(table.texts(j))]
    name = _name_column(table, texts)
    if name is None or len(table.headers) - len(texts) < 2:
        return None
    names = table.texts(name)
    if len(set(names)) < len(names) or set(names) & set(table.headers) or candidates(names[0]):
        return None
    settings: dict[str, object] = {
        "columns": {"name": table.headers[name] or table.positions[name]}
    }
    return Guess("firms", "perhaps a row for each firm", settings, names=tuple(names))


def _figures_in(table: Table, column: int) -> dict[str, str]:
    return figures_among(list(dict.fromkeys(table.texts(column)))[:5000])


def _with_reserves(equity: str | None, labels: list[str]) -> dict[str, list[str]]:
    """Beside reserves, capital is only what was paid in."""
    reserves = [x for x in labels if re.fullmatch("reserves|retainedearnings", squashed(x))]
    return (
        {"equity": [equity, *reserves]}
        if equity and reserves and squashed(equity) == "capital"
        else {}
    )


def _by_title(title: str) -> dict[str, str]:
    """A sheet called Assets is likelier to have reported totals than the model's outside assets."""
    return figures_among(["total_assets" if squashed(title) == "assets" else title])


def _needs_mapping(word: str, label: str) -> bool:
    known = {squashed(spelling) for spelling in (word, *VOCABULARY[word])}
    return bool(label) and squashed(without_unit(label)[0]) not in known


def _name_column(table: Table, texts: list[int]) -> int | None:
    """The one that is called so, or else the text with most different values."""
    called = [j for j, h in enumerate(table.headers) if h and not _needs_mapping("name", h)]
    free = [j for j in texts if not is_period(table, j)]
    return next(iter(called), max(free, key=lambda j: len(set(table.texts(j))), default=None))


def _latest(table: Table, column: int) -> str:
    texts = table.texts(column)
    with suppress(InputError):
        days = {day: text for day, text in zip(dates(table, column), texts, strict=True) if day}
        if days:
            return days[max(days)].removesuffix(" 00:00:00")
    # The year is the largest number in a label such as Q2 2025.
    return max(texts, key=lambda text: sorted(map(int, re.findall("[0-9]+", text)), reverse=True))


def _choose_rows(table: Table, keys: list[int], guess: Guess) -> None:
    """Where rows repeat, take the latest period, and the total of any breakdown."""
    where: dict[str, str] = {}

    def repeats() -> bool:
        rows = [row for row in zip(*map(table.texts, keys), strict=True) if all(row)]
        return len(set(rows)) < len(rows)

    for j in sorted(set(table.everything()) - set(keys), key=lambda j: not is_period(table, j)):
        header, values = table.headers[j], set(table.texts(j)) - {""}
        totals = [value for value in values if says_total(value)] if len(values) < 500 else []
        if len(values) < 2 or not (is_period(table, j) or len(totals) == 1) or not repeats():
            continue
        where[header] = _latest(table, j) if is_period(table, j) else totals[0]
        guess.checks.append(f"Only rows whose {header} is {where[header]} are read.")
        if "" in table.texts(j) and is_period(table, j):
            guess.settings["fill_down"] = [header]
        else:
            kept = [i for i, text in enumerate(table.texts(j)) if text.startswith(where[header])]
            table.take_rows(kept)
    guess.settings |= {"where": where} if where else {}
    if repeats() and not where:
        guess.questions.append("Rows repeat. Choose among them, as in where = { Year = 2025 }.")

"""A commented system file for the tables that a user has."""

import os
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from crosshold.files import firms
from crosshold.files.guessing import others
from crosshold.files.guessing.firms import as_firms, as_names_and_figures
from crosshold.files.guessing.guess import Guess
from crosshold.files.holdings import reading as holdings
from crosshold.files.market import curve, prices
from crosshold.files.roles import PRICES
from crosshold.files.toml_text import toml_value
from crosshold.models.errors import AccuracyWarning, InputError
from crosshold.tables.formats import workbook
from crosshold.tables.formats.cells import NameIndex
from crosshold.tables.formats.text import read_bytes
from crosshold.tables.reader import laid_out
from crosshold.tables.source import Record, Source
from crosshold.tables.table import Table

_WORDS = {**prices.VOCABULARY, **curve.VOCABULARY, **holdings.VOCABULARY, **firms.VOCABULARY}
_ENOUGH = (
    *({"assets", "debt"}, {"assets", "outside_debt"}, {"total_assets", "equity"}),
    *({"equity", "debt"}, {"market_cap", "debt"}),
)
_HEAD = """\
# Written by `crosshold init`. CHECK marks a guess, and FILL IN what your tables do not say.
# A line that starts with # is not read. `crosshold check` shows what became of each column.
"""
_OPEN_TERMS = {
    "correlation": ("0.5", "between any two firms' outside assets. Without it, 0."),
    "rate": ("0.02", "the risk-free rate, continuously compounded. Without it, 0."),
    "maturity": ("1.0", "the years until all debt is due. Without it, 1."),
}


@dataclass(frozen=True)
class Draft:
    text: str
    findings: list[str]
    """What each table was taken for."""
    questions: list[str]
    """What must be filled in before the system reads."""
    command: str
    """The one to run then."""


@dataclass(frozen=True)
class _Place:
    path: Path
    sheet: str | None

    def __str__(self) -> str:
        return self.path.name + (f" (sheet {self.sheet})" if self.sheet else "")

    def look(self, names: NameIndex | None) -> Table:
        settings = {"sheet": self.sheet} if self.sheet else {}
        role = replace(PRICES, name="table", key=None)
        return laid_out(Source(role, str(self.path), settings), Record(), _WORDS, names)


def draft_system(files: Sequence[Path], folder: Path) -> Draft:
    """For a system file in `folder`."""
    places = [place for path in dict.fromkeys(files) for place in _places(path)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # reading the system gives them
        guesses, reasons = _guesses(places)
    figures = {word for guess in guesses.values() for word in guess.figures}
    findings = [
        f"{place}: {guesses[place].what}." if place in guesses else f"{place}: {reasons[place]}"
        for place in places
    ]
    keys = {guess.key for guess in guesses.values()}
    if "firms" not in keys:
        raise InputError(
            " ".join(findings) + " None is a table of firms. One needs a column of names, and "
            "either total_assets and equity, or assets and debt."
        )
    questions = [f"{place}: {ask}" for place, guess in guesses.items() for ask in guess.questions]

    def lines(*wanted: str) -> list[str]:
        return [line for key in wanted if key in keys for line in _entry(key, guesses, folder)]

    top = lines("firms", "holdings", "prices")
    if not _is_enough(figures):
        questions.append(
            "Say which columns are total assets and equity, as in "
            'columns = { total_assets = "Yours", equity = "Yours" }.'
        )
        top = [*_comment(f"FILL IN: {questions[-1]}"), *top]
    top += _holdings_left(figures, guesses)
    top += ["# Reports show the unit of amounts that the headers state, or else this one."]
    top += ['# unit = "EUR million"']
    for place in (place for place in places if place not in guesses):
        top += _comment(f"{place} is not used: {reasons[place]}")
    is_market = "volatility" not in figures and (
        "prices" in keys
        or "equity_volatility" in figures
        or (bool(figures) and not {"assets", "total_assets"} & figures)
    )
    market = lines("rate", "correlation")
    risk = "equity_volatility" if is_market else "volatility"
    if risk not in figures and not (is_market and "prices" in keys):
        what, example = ("share prices", 0.3) if is_market else ("outside assets", 0.02)
        questions.append(f"Give {risk}, the yearly volatility of {what}.")
        market += [
            f"# FILL IN: the yearly volatility of {what}. Required.",
            f"# {risk} = {example}",
        ]
    for key, (value, meaning) in _OPEN_TERMS.items():
        if key not in keys and not (key == "correlation" and is_market and "prices" in keys):
            market += [f"# FILL IN: {meaning}", f"# {key} = {value}"]
    if keys & {"prices", "rate"}:
        market += ["# FILL IN: the day of the valuation. Later prices and rates are not used."]
        market += ["# valuation_date = 2025-12-31"]
    text = "\n".join([_HEAD, *top, "", "[market]", *market, ""])
    return Draft(text, findings, questions, "calibrate" if is_market else "risk")


def _is_enough(figures: set[str]) -> bool:
    return any(needed <= figures for needed in _ENOUGH)


def _places(path: Path) -> list[_Place]:
    data = read_bytes(path)
    titles = workbook.sheet_titles(data, str(path)) if workbook.is_workbook(data) else []
    return [_Place(path, title) for title in titles] if titles[1:] else [_Place(path, None)]


def _guesses(places: list[_Place]) -> tuple[dict[_Place, Guess], dict[_Place, str]]:
    """What each table is, or why it is not used. The firms come first, as they tell the rest."""
    guesses, reasons = dict[_Place, Guess](), dict[_Place, str]()
    figures, index = set[str](), NameIndex(())
    vague: dict[_Place, Guess] = {}
    for place in places:
        try:
            table = place.look(None)
        except InputError as error:
            reasons[place] = str(error)
            continue
        is_list = table.meant("holder") and table.meant("issuer")
        guess = None if is_list else as_firms(table, place.sheet or place.path.stem)
        if guess is None:
            if not is_list and (guess := as_names_and_figures(table)):
                vague[place] = guess
            continue
        repeats = guess.figures & figures or (_is_enough(figures) and _is_enough(guess.figures))
        if repeats or (figures and not any(index.find(n) >= 0 for n in guess.names)):
            reasons[place] = "another table of firms, which is not joined to the first."
            continue
        index = index if figures else NameIndex(guess.names)
        guesses[place], figures = guess, figures | guess.figures
    if vague and not guesses:
        guesses = dict([next(iter(vague.items()))])
        index = NameIndex(next(iter(guesses.values())).names)
    for place in (place for place in places if place not in guesses and place not in reasons):
        table = place.look(index)
        found = others.as_curve(table) or others.as_prices(table, index)
        found = found or others.as_matrix(table, index) or others.as_list(table, index)
        if found is None:
            reasons[place] = "not recognised."
        elif found.key in ("rate", "correlation") and found.key in (
            g.key for g in guesses.values()
        ):
            reasons[place] = f"{found.what}, and only one is read."
        else:
            guesses[place] = found
    return guesses, reasons


def _holdings_left(figures: set[str], guesses: dict[_Place, Guess]) -> list[str]:
    if any(guess.key == "holdings" for guess in guesses.values()):
        return []
    if "interbank_assets" not in figures:
        return ["# FILL IN: who holds what. Without it, nothing.", '# holdings = "holdings.csv"']
    return [
        '# CHECK: who lends to whom is guessed from the totals. Try "min-density" too.',
        'reconstruct = "max-entropy"',
    ]


def _entry(key: str, guesses: dict[_Place, Guess], folder: Path) -> Iterator[str]:
    chosen = {place: guess for place, guess in guesses.items() if guess.key == key}
    indent = "  " * (len(chosen) > 1)
    if indent:
        yield f"{key} = ["
    for place, guess in chosen.items():
        comments = [f"{place}: {guess.what}.", *(f"CHECK: {check}" for check in guess.checks)]
        for comment in (*comments, *(f"FILL IN: {ask}" for ask in guess.questions)):
            yield from (indent + line for line in _comment(comment))
        file = _relative(place.path, folder)
        settings = ({"sheet": place.sheet} if place.sheet else {}) | guess.settings
        value = toml_value({"file": file, **settings} if settings else file)
        yield f"{indent}{value}," if indent else f"{key} = {value}"
    if indent:
        yield "]"


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _comment(text: str) -> list[str]:
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(plain, 98, initial_indent="# ", subsequent_indent="#   ")

"""What the tables and columns of results mean, for those who show them."""

import re
from typing import Any

import pandas as pd

from crosshold.text import heading

COMPANIONS = {"_se": "standard error", "_upper": "upper bound"}
_AMOUNT = re.compile(
    r"((outside_)?(assets|equity)|debt(_held(_inside)?)?|face_value|(forward_)?margin|price|amount"
    r"|securities|sold|held|capital|value_at_risk|\w+_shortfall|\w+_loss|loss(_on_debt_held)?"
    r"|own_shock|direct_contagion|default_costs|fire_sales|total|capital_alone|fitted_equity)"
    r"(_change|_error|_low|_high|_reference)?"
)
# Of a table that is too long, the rows that are largest in the first of these columns are kept.
_RANKS = (
    *("capital", "default_probability_change", "default_probability", "loss_probability"),
    *("at_least", "systemic_importance", "near_boundary", "expected_shortfall", "creditor_loss"),
    *("total", "sold", "debt"),
)
_TABLES = {
    "firms": "The main figures of each firm.",
    "classes": "Each class of each firm's debt.",
    "system": "Totals for the whole system.",
    "default_count": "By the number of firms that default.",
    "scenarios": "What each scenario changes.",
    "causes": "Default probabilities, split into a firm's own losses and contagion.",
    "tail": "Outside creditors' largest losses at maturity.",
    "contributions": "Each firm's part of those largest losses.",
    "single_firm": "A model of each firm alone, and how far it is from the network's figures.",
    "joint": "The probability that both firms fail.",
    "conditional": "The probability that the other firm fails if the named one does.",
    "groups": "Defaults within groups of firms.",
    "rounds": "Defaults and losses, round by round.",
    "channels": "Each firm's loss against the base case, by how it came.",
    "system_channels": "Those losses, summed over firms.",
    "markets": "The markets in which securities can be sold.",
    "sales": "Who sold which securities.",
    "capital": "The firms that miss their minimum capital ratio, and by how much.",
    "payoffs": "What each claim is worth today.",
    "terms": "What each claim pays.",
    "exposures": "The unknown exposures that matter most to a holder's default probability.",
    "correlation": "The correlation of outside assets.",
    "jumps": "The sources of jumps in outside assets.",
    "columns": "How each column of the input was read.",
    "borderline": "How often a firm's value ends at its debt, or near it.",
    "iterations": "Paths by the number of iterations that they took to clear.",
    "diagnostics": "The solver's work and accuracy.",
}


def estimates_of(frame: pd.DataFrame) -> list[Any]:
    """The columns that are not the error or the bound of another."""
    companions = {f"{key}{suffix}" for key in frame.columns for suffix in COMPANIONS}
    return [key for key in frame.columns if key not in companions]


def header_of(key: object, unit: str) -> str:
    """
    >>> header_of("debt_change", "EUR million"), header_of("recovery", "EUR million")
    ('Debt change (EUR million)', 'Recovery')
    """
    return heading(key) + f" ({unit})" * bool(unit and _AMOUNT.fullmatch(str(key)))


def rank_of(name: str, table: pd.DataFrame) -> str | None:
    figures = table.select_dtypes("number")
    return next((key for key in (name, *_RANKS) if key in figures), None)


def table_meaning(name: str) -> str:
    return _TABLES.get(name, "")

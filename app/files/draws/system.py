"""A system whose file names draws in place of a law."""

import numpy as np

from crosshold.files.draws.reading import read_draws
from crosshold.files.firms import Firms
from crosshold.files.network import read_structure
from crosshold.files.settings import Settings
from crosshold.models.arrays import Array
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import listed
from crosshold.models.network import Network
from crosshold.tables.problems import in_file
from crosshold.tables.source import Record

_OF_A_LAW = ("volatility", "correlation", "drift", "jumps")
# Of today's assets: a mean that is this far from them gets a note, and a warning.
FAR, VERY_FAR = 0.02, 0.5
SIGNIFICANT = 4


def drawn_system(settings: Settings, record: Record, firms: Firms) -> tuple[Network, Draws]:
    if stated := [key for key in _OF_A_LAW if key in settings.values and key not in firms.terms]:
        record.errors.append(
            f"{settings.label}: the draws already say how outside assets move. Remove "
            f"{listed(stated)}, or remove draws."
        )
    with record.gathering():
        structure = read_structure(settings, record, firms, with_assets=True)
    record.raise_any()
    draws = read_draws(settings.values["draws"], record, firms.index, structure.horizon)
    if unused := [key for key in _OF_A_LAW if key in firms.values or key in firms.terms]:
        record.notes.append(f"The draws take the place of {listed(unused)} in {firms.label}.")
    if structure.assets is not None:
        _compare(draws, structure.assets, record, firms)
    if structure.fire_sales:
        with in_file(settings.label):
            structure.fire_sales.require_within(draws.discount * draws.forward)
    return structure.network([*settings.assumptions, *record.notes]), draws


def _compare(draws: Draws, assets: Array, record: Record, firms: Firms) -> None:
    """Risk-neutral draws have today's assets as their discounted mean."""
    mean = draws.discount * draws.forward
    error = draws.discount * np.sqrt(draws.variance / draws.effective_paths)
    gap = np.abs(mean - assets) * (np.abs(mean - assets) > SIGNIFICANT * error)
    for part, say, remedy in (
        (VERY_FAR, record.warn, "Check that both are values, in the same unit."),
        (FAR, record.notes.append, "Prices are market prices only if the draws are risk-neutral."),
    ):
        if (far := np.flatnonzero(gap > part * assets)).size:
            first = far[0]
            say(
                f"The discounted mean of the draws is not today's outside assets for "
                f"{listed(firms.names[i] for i in far)}: {firms.names[first]!r} has "
                f"{mean[first]:.6g} against {assets[first]:.6g} in {firms.label}. {remedy}"
            )
            gap[far] = 0

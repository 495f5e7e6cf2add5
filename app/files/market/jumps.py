"""The sections [[jumps]] of a system file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crosshold.files.firms import Firms
from crosshold.files.market.terms import number_or_attribute
from crosshold.files.settings import Settings
from crosshold.files.toml_text import percentage, toml_section
from crosshold.models.errors import InputError
from crosshold.models.jumps import sources
from crosshold.models.jumps.sources import PARAMETERS, Jumps
from crosshold.models.merton import Merton
from crosshold.tables.problems import in_file
from crosshold.tables.source import require_known

# A size beyond this may be a percentage without its sign.
DOUBTFUL = 1.0
_SIZES = ("mean", "deviation")


def read_jumps(settings: Settings, firms: Firms, maturity: float) -> tuple[Jumps, ...]:
    given, found = settings.values.get("jumps") or [], list[Jumps]()
    sections = given if isinstance(given, list | tuple) else [given]
    for place, section in enumerate(sections, 1):
        with in_file(f"{settings.label}, [[jumps]]" + f" {place}" * (len(sections) > 1)):
            source = section if isinstance(section, Jumps) else _source(section, firms)
            found += sources.checked([source], firms.names, maturity)
    with in_file(settings.label):
        return sources.as_sources(found)


def jumps_text(model: Merton) -> str:
    """The sections that `read_jumps` reads back to the same numbers."""
    sections = []
    for source in model.jumps:
        keys: dict[str, object] = {"name": source.name} if source.name else {}
        for key in PARAMETERS:
            keys[key] = value = getattr(source, key)
            if np.ndim(value):
                keys[key] = dict(zip(model.names or (), value.tolist(), strict=True))
            elif key in _SIZES and abs(value) > DOUBTFUL:
                keys[key] = percentage(value)
        keys["common"] = source.common
        sections.append(f"\n[[jumps]]\n{toml_section(keys)}")
    return "".join(sections)


def _source(section: object, firms: Firms) -> Jumps:
    if not isinstance(section, Mapping):
        raise InputError("it must be a section: write [[jumps]], then its keys.")
    require_known(section, (*PARAMETERS, "common", "name"), "key")
    if missing := [key for key in ("intensity", "mean") if key not in section]:
        raise InputError(
            f"{missing[0]} is missing. For a fall of about 15% once in 50 years, write "
            "intensity = 0.02 and mean = -0.15."
        )
    given: dict[str, Any] = dict(section)
    for key in (key for key in PARAMETERS if key in section):
        doubtful = DOUBTFUL if key in _SIZES else np.inf
        given[key] = number_or_attribute(section[key], key, firms, doubtful)
    return Jumps(**given)

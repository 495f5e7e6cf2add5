"""Shocks to the sources of jumps."""

from collections.abc import Callable

import numpy as np

from crosshold.models.arrays import Array, Mask
from crosshold.models.errors import InputError, listed, unknown
from crosshold.models.jumps import sources
from crosshold.models.merton import Merton
from crosshold.pricing.stress.scenarios.shocks import Shock

# A loading multiplies the whole jump, its mean and its deviation alike.
_PARAMETERS = {
    "jump_intensity": "intensity",
    "jump_mean": "mean",
    "jump_deviation": "deviation",
    "jump_size": "loading",
}


def with_jumps_moved(
    shock: Shock, model: Merton, chosen: Mask, moved: Callable[[Array], Array]
) -> Merton:
    """`moved` gives the shocked values by firm, which the `chosen` firms take."""
    if not model.jumps:
        raise InputError(
            "the model has no jumps. Add a source, with [[jumps]] in the system file or "
            "Merton(..., jumps=...); its intensity may be 0."
        )
    key, labels, found = _PARAMETERS[shock.on], sources.labels(model.jumps), list(model.jumps)
    if shock.source is not None and str(shock.source) not in labels:
        raise unknown("source of jumps", shock.source, labels)
    for place, source in enumerate(model.jumps):
        if shock.source is not None and str(shock.source) != labels[place]:
            continue
        old = np.broadcast_to(getattr(source, key), model.size)
        new = np.where(chosen, moved(old), old)
        is_uniform = (new == new[0]).all()
        if source.common and key != "loading" and not is_uniform:
            raise InputError(
                f"the jumps of source {listed([labels[place]])} are common, so all firms share "
                f"their {key}. Shock it for all firms, name another source, or shock jump_size, "
                "which may differ by firm."
            )
        if (new != old).any():
            found[place] = source.replace(**{key: new[0] if is_uniform else new})
    return model if tuple(found) == model.jumps else model.replace(jumps=found)

"""How results are shown and drawn, which the package above supplies when it is imported."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Display(Protocol):
    def as_text(self, result: Any) -> str: ...
    def as_html(self, result: Any) -> str: ...
    def draw(self, result: Any, which: str | None, ax: "Axes | None", **more: Any) -> "Axes": ...


load: Callable[[], Display]
"""Called only when a result is shown, so that a run loads nothing that it does not need."""

"""Text and tables on a terminal. Nothing that is printed is read as markup."""

import math
import sys
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from crosshold.plots.labels import printable

if TYPE_CHECKING:
    from crosshold.output.views import Cells

GAP = 2
NARROWEST_NAME = 22
# A longer cell is prose, which may wrap. A number never does.
WIDEST_NUMBER = 34


def console(*, stderr: bool = False) -> Console:
    screen = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    screen.width = max(screen.width, 60)
    return screen


def tell(message: str) -> None:
    """A message on standard error, unwrapped so that it can be searched for."""
    sys.stderr.write("".join(f"{printable(line)}\n" for line in message.split("\n")))
    sys.stderr.flush()


def print_sentences(sentences: Iterable[str], prefix: str = "", style: str = "") -> None:
    screen = console()
    for sentence in sentences:
        text = _encodable(prefix + printable(sentence))
        # An estimate stays on one line with its error.
        joined = text.replace(" ± ", "\0±\0").replace("< ", "<\0")
        lines = textwrap.wrap(
            joined, min(screen.width, 100), subsequent_indent="  ", break_on_hyphens=False
        )
        screen.print(Text("\n".join(lines).replace("\0", " "), style), soft_wrap=True)


def print_table(cells: "Cells", rest: str = "") -> None:
    """Columns that do not fit go into a further table. `rest` says where the other rows are."""
    screen = console()
    screen.print()
    print_sentences([cells.title], style="bold")
    rows = [[_encodable(text) for text in row] for row in cells.rows]
    widths = [
        max(cell_len(text) for text in (*header.split(), "", *(row[j] for row in rows)))
        for j, header in enumerate(cells.header)
    ]
    for part, shown in enumerate(_column_groups(widths, cells.labels, screen.width)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for j, width in shown.items():
            is_text = j < cells.labels or widths[j] > WIDEST_NUMBER
            justify = "left" if is_text else "right"
            table.add_column(Text(cells.header[j]), width=width, justify=justify, overflow="fold")
        for row in rows:
            table.add_row(*(Text(row[j]) for j in shown))
        if part:
            screen.print()
        screen.print(table)
    if cells.caption:
        print_sentences([f"{cells.caption}. {rest}"], style="dim")


def _column_groups(widths: list[int], labels: int, room: int) -> Iterator[dict[int, int]]:
    """The width of each column in each table. Every table repeats the labels."""
    narrowest = min(NARROWEST_NAME, max(room // 3 // max(labels, 1), 12))
    least = [min(w, narrowest if j < labels else WIDEST_NUMBER) for j, w in enumerate(widths)]
    values = range(labels, len(widths))
    groups = [list(range(labels))]
    for tables in range(1, len(values) + 1):
        each = math.ceil(len(values) / tables)
        groups = [[*range(labels), *values[k : k + each]] for k in range(0, len(values), each)]
        if all(sum(least[j] + GAP for j in group) - GAP <= room for group in groups):
            break
    for group in groups:
        shown = {j: least[j] for j in group}
        for j in reversed(group):
            spare = room + GAP - sum(width + GAP for width in shown.values())
            shown[j] = max(min(widths[j], shown[j] + spare), min(shown[j], 4))
        yield shown


def _encodable(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, stand_in in (("±", "+/-"), ("…", "...")):
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, stand_in)
    return text.encode(encoding, "backslashreplace").decode(encoding)

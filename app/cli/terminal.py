"""Text and tables on a terminal. Nothing that is printed is read as markup."""

import sys
import textwrap
from collections.abc import Iterable
from dataclasses import replace

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from crosshold.report.layout import Cells
from crosshold.text import printable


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


def print_table(cells: Cells, rest: str = "") -> None:
    """Columns that do not fit go into a further table. `rest` says where the other rows are."""
    screen = console()
    screen.print()
    print_sentences([cells.title], style="bold")
    rows = [[_encodable(text) for text in row] for row in cells.rows]
    for number, (part, widths) in enumerate(replace(cells, rows=rows).parts(screen.width)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for header, width, is_prose in zip(part.header, widths, part.is_prose, strict=True):
            justify: JustifyMethod = "left" if is_prose else "right"
            table.add_column(Text(header), width=width, justify=justify, overflow="fold")
        for row in part.rows:
            table.add_row(*map(Text, row))
        if number:
            screen.print()
        screen.print(table)
    if cells.caption:
        print_sentences([f"{cells.caption}. {rest}"], style="dim")


def _encodable(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, stand_in in (("±", "+/-"), ("…", "...")):
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, stand_in)
    return text.encode(encoding, "backslashreplace").decode(encoding)

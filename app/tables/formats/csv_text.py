"""CSV text in which no name turns into a formula when a spreadsheet opens it."""

import re

import pandas as pd

# Text that already starts with apostrophes gets one more, so that removing one always undoes it.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def escaped(cell: object) -> object:
    """Text that a spreadsheet would evaluate, behind an apostrophe; anything else as it is."""
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescaped(text: str) -> str:
    """The inverse of `escaped`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(frame: pd.DataFrame) -> str:
    """`frame` as CSV with every digit of its numbers.

    The index is written as the first columns, unless it is pandas' unnamed 0, 1, 2, ...

    >>> print(csv_text(pd.DataFrame({"name": ["=1+1"], "debt": [-0.1]})), end="")
    name,debt
    '=1+1,-0.1
    """
    automatic = frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame)))
    if not automatic:
        labels = [name if name is not None else "name" for name in frame.index.names]
        frame = frame.rename_axis(labels).reset_index(allow_duplicates=True)
    columns = {
        i: column if pd.api.types.is_numeric_dtype(column) else column.astype(object).map(escaped)
        for i, (_, column) in enumerate(frame.items())
    }
    header = [str(escaped(label)) for label in frame.columns]
    table = pd.DataFrame(columns)
    text = table.to_csv(index=False, header=header, lineterminator="\n")
    if "\r" not in text:
        return text
    # The writer quotes only the line ends that it uses, and a bare one would start a new row.
    return table.to_csv(index=False, header=header, lineterminator="\r\n")

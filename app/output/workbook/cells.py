"""Values as cells with their formats. No cell is ever a formula."""

import html
import math
import re
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array
from crosshold.tables.formats import csv_text
from crosshold.text import shortened

# A cell's XML after its address; empty for a blank cell.
Cell: TypeAlias = str
Font: TypeAlias = Literal["plain", "bold", "title", "faint", "link"]

_FONTS: dict[Font, str] = {
    "plain": '<sz val="11"/>',
    "bold": '<b/><sz val="11"/>',
    "title": '<b/><sz val="16"/>',
    "faint": '<sz val="11"/><color rgb="FF566573"/>',
    "link": '<u/><sz val="11"/><color rgb="FF0063A0"/>',
}
# Excel allows 32,767 units of UTF-16, and a letter can take two.
LONGEST_TEXT = 16_000
# Beyond these powers of ten, a number is shown with an exponent.
_SMALLEST, _LARGEST = -4, 14
_FIRST_OWN_FORMAT = 164


class Style(NamedTuple):
    font: Font = "plain"
    number: str = ""
    align: str = ""
    """Attributes of the alignment."""
    is_filled: bool = False
    is_quoted: bool = False
    """The text stays text even when the user edits the cell."""


class Pool:
    """Makes cells, and gathers the texts and styles that they share."""

    def __init__(self) -> None:
        self._texts: dict[str, int] = {}
        self._styles = {Style(): 0}

    def text(self, text: str, style: Style = Style()) -> Cell:  # noqa: B008
        if not text and not style.is_filled:
            return ""
        text = shortened(text, LONGEST_TEXT)
        style = style._replace(is_quoted=csv_text.escaped(text) != text)
        place = self._texts.setdefault(text, len(self._texts))
        return f' s="{self._style(style)}" t="s"><v>{place}</v></c>'

    def value(self, value: object, style: Style = Style()) -> Cell:  # noqa: B008
        """A number, a truth value or text. What is missing is blank, and an infinity is text."""
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
            return ""
        if isinstance(value, bool):
            return f' t="b"><v>{value:d}</v></c>'
        is_whole = isinstance(value, int) and abs(value) < 10**15
        if is_whole or (isinstance(value, float) and math.isfinite(value)):
            return f' s="{self._style(style)}"><v>{value!r}</v></c>'
        return self.text(str(value), style)

    def figures(self, values: Array, role: str = "") -> tuple[list[Cell], int]:
        """A column of numbers with every digit, and the width that shows the longest.

        `role` is the suffix of an error's or a bound's column.
        """
        # Excel has no numbers below the normal range.
        values = np.where(np.abs(values) < np.finfo(float).tiny, 0.0, values)
        is_sized = np.isfinite(values) & (values != 0)
        powers = np.floor(np.log10(np.abs(np.where(is_sized, values, 1)))).astype(int)
        digits = 2 if role == "_se" else 3
        places = digits - 1 - powers
        if (values[is_sized] % 1 == 0).all():
            places = 0 * places
        elif role != "_se":
            # Most of a column has the same decimals, so that its digits line up.
            places = np.maximum(places, np.clip(digits - int(np.median(powers[is_sized])), 0, 6))
        places = np.where(is_sized, np.maximum(places, 0), 0)
        places[(powers < _SMALLEST) | (powers > _LARGEST)] = -1
        font: Font = "faint" if role else "plain"
        starts = {
            count: f' s="{self._style(Style(font, _format(count, digits, role)))}"><v>'
            for count in np.unique(places).tolist()
        }
        pairs = zip(places.tolist(), values.tolist(), strict=True)
        cells = [f"{starts[count]}{value!r}</v></c>" for count, value in pairs]
        for i in np.flatnonzero(~np.isfinite(values)):
            cells[i] = self.value(values[i], Style(font, align='horizontal="right"'))
        widths = np.where(places < 0, 10, np.maximum(powers, 0) * 4 // 3 + 3 + places)
        return cells, int(widths.max(initial=0))

    def texts_xml(self) -> str:
        # Excel would read _x0041_ as the letter A.
        texts = (re.sub("_(?=x[0-9a-fA-F]{1,4}_)", "_x005F_", escaped(t)) for t in self._texts)
        return "".join(f'<si><t xml:space="preserve">{text}</t></si>' for text in texts)

    def styles_xml(self) -> str:
        own = dict.fromkeys(style.number for style in self._styles if style.number)
        codes = {code: k for k, code in enumerate(own, _FIRST_OWN_FORMAT)}
        formats = [f'<numFmt numFmtId="{k}" formatCode="{escaped(c)}"/>' for c, k in codes.items()]
        fonts = [f'<font>{font}<name val="Calibri"/></font>' for font in _FONTS.values()]
        # The first two are reserved.
        patterns = ('"none">', '"gray125">', '"solid"><fgColor rgb="FFE3ECF3"/>')
        fills = [f"<fill><patternFill patternType={p}</patternFill></fill>" for p in patterns]
        styles = [
            f'<xf numFmtId="{codes.get(s.number, 0)}" fontId="{list(_FONTS).index(s.font)}" '
            f'fillId="{2 * s.is_filled}" borderId="0" xfId="0" quotePrefix="{s.is_quoted:d}" '
            'applyNumberFormat="1" applyFont="1" applyFill="1" applyAlignment="1">'
            f"<alignment {s.align}/></xf>"
            for s in self._styles
        ]
        lists = {
            "numFmts": formats,
            "fonts": fonts,
            "fills": fills,
            "borders": ["<border><left/><right/><top/><bottom/><diagonal/></border>"],
            "cellStyleXfs": ['<xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'],
            "cellXfs": styles,
            "cellStyles": ['<cellStyle name="Normal" xfId="0" builtinId="0"/>'],
        }
        return "".join(f'<{k} count="{len(v)}">{"".join(v)}</{k}>' for k, v in lists.items() if v)

    def _style(self, style: Style) -> int:
        return self._styles.setdefault(style, len(self._styles))


def escaped(text: str) -> str:
    return html.escape(text, quote=False).replace('"', "&quot;")


def _format(places: int, digits: int, role: str) -> str:
    if places < 0:
        return f"0.{'0' * (digits - 1)}E+00"
    if places == 0:
        return '#,##0;-#,##0;"exact"' if role == "_se" else "#,##0"
    return f"#,##0.{'0' * places}"

import pytest

from crosshold.tables.numerals import reading


@pytest.mark.parametrize(
    ("cell", "point", "comma"),
    [
        ("1,234", 1234, 1.234),
        ("1,234.5", 1234.5, None),
        ("1.234.567,5", None, 1234567.5),
        ("0,035", None, 0.035),
        ("1'234.5", 1234.5, None),
        ("12,34,567", 1234567, None),
        ("12,3 %", None, 0.123),
        ("2.125%", 0.02125, None),
        ("(5)", -5, -5),
        ("−1.5E3", -1500, None),
        ("€ 12.50", 12.5, None),
        ("１２", 12, 12),
        *(
            (junk, None, None)
            for junk in ("1,23,4", "12²", "1_000", "nan", "inf", "5m", "--5", ".")
        ),
    ],
)
def test_numerals(cell, point, comma):
    assert reading(cell)[:2] == (point, comma)

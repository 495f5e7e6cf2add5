"""Numbers and estimates as text, with no more digits than their errors support."""

import math

MISSING = "n/a"
MOST_DIGITS = 10


def number(value: float, digits: int = 6) -> str:
    """An exact number, to `digits` significant digits or to the unit."""
    if not math.isfinite(value):
        return MISSING if math.isnan(value) else f"{value}"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{min(digits, 3)}g}"
    text = f"{value:,.{max(digits - 1 - _exponent(value), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def estimate(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place.

    >>> estimate(1234.5678, 0.123), estimate(2.1749e-9, 8.1e-11), estimate(0.25, 0)
    ('1,234.57 ± 0.12', '2.175e-09 ± 8.1e-11', '0.25')
    """
    if not math.isfinite(value) or error == 0:
        return number(value)
    if not math.isfinite(error):
        return f"{number(value, 3)} ± {number(error)}"
    size = max(abs(value), error)
    last = max(_exponent(float(f"{error:.1e}")) - 1, _exponent(size) - MOST_DIGITS + 1)
    if not 1e-4 <= size < 1e15:
        digits = min(max(_exponent(value) - last, 0), 5) if value else 0
        return f"{f'{value:.{digits}e}' if value else 0} ± {error:.1e}"
    places = max(-last, 0)
    is_tiny = error < 10.0**last or error < 1e-6
    return f"{value:z,.{places}f} ± {f'{error:.0e}' if is_tiny else f'{error:,.{places}f}'}"


def bound(upper: float) -> str:
    """Rounded up, so that it is still a bound."""
    if not 1e-300 < upper < math.inf:
        return number(upper)
    step = 10.0 ** (_exponent(upper) - 1)
    return f"< {number(math.ceil(upper / step - 1e-9) * step, 2)}"


def chance(value: float, error: float, upper: float | None = None) -> str:
    """A probability in a sentence: in percent unless it is tiny, and a bound if it was unseen."""
    limit = 2 * error if upper is None else upper
    scale, unit = (100, "%") if (value or limit) >= 1e-4 else (1, "")
    if value == 0 and limit > 0:
        return bound(scale * limit) + unit
    return estimate(scale * value, scale * error).replace(" ±", f"{unit} ±") + unit


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))

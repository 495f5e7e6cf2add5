"""Numbers and estimates as text, with no more digits than their errors support."""

import math

MISSING = "n/a"
MOST_DIGITS = 10
# In a sentence, a figure is "about" from the first relative error, and has a ± from the second.
ROUGH, UNSURE, ABOUT = 0.1, 0.25, "about "
SMALLEST_PERCENT = 1e-4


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


def rounded(value: float, error: float = 0.0) -> str:
    """For a sentence: three digits, or fewer if the error says so. A large error is kept.

    >>> rounded(329_011.4, 0.4), rounded(13.17, 0.4), rounded(2.0, 0), rounded(0.52, 0.31)
    ('329,000', '13', '2', '0.5 ± 0.3')
    """
    if not math.isfinite(value) or value == error == 0:
        return number(value)
    if not math.isfinite(error):
        return estimate(value, error)
    last = _exponent(value or error) - 2
    if error > UNSURE * abs(value):
        last = _exponent(error)
        return f"{number(round(value, -last))} ± {number(round(error, -last))}"
    if error > ROUGH * abs(value):
        return ABOUT + number(round(value, -min(_exponent(error) + 1, last + 2)))
    if error:
        # The last digit is no finer than twice the error, but there are always two.
        last = min(max(last, math.ceil(math.log10(2 * error))), last + 1)
    return number(round(value, -last))


def chance(value: float, error: float, upper: float | None = None) -> str:
    """A probability in a sentence: in percent or as odds, and a bound if it was unseen.

    >>> chance(0.0534, 0.0014), chance(2.1e-7, 1e-9), chance(0, 0.0015), chance(0.9999, 1e-5)
    ('5.3%', '1 in 4.8 million', 'below 0.3%', 'over 99.9%')
    """
    limit = 2 * error if upper is None else upper
    if value < 0.5 and limit > 0 and (value == 0 or (upper and error > value / 2)):
        if limit >= SMALLEST_PERCENT:
            return f"below {bound(100 * limit).removeprefix('< ')}%"
        return f"below {_odds(limit, is_bound=True)}"
    if 0 < value < SMALLEST_PERCENT:
        return ABOUT * int(error > ROUGH * value) + _odds(value)
    if 0.9995 <= value - 2 * error < 1:
        return "over 99.9%"
    return rounded(100 * value, 100 * error).replace(" ±", "% ±") + "%"


def _odds(probability: float, is_bound: bool = False) -> str:
    if probability < 1e-14:
        return bound(probability).removeprefix("< ") if is_bound else number(probability, 2)
    step = 10.0 ** (_exponent(1 / probability) - 1)
    count = (math.floor if is_bound else round)(1 / probability / step + 1e-9) * step
    for size, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if count >= size:
            return f"1 in {number(count / size)} {name}"
    return f"1 in {number(count)}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))

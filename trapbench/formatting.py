"""Numbers and times as people read them."""

import math


def with_sigma(value: float, sigma: float | None) -> str:
    """Round a value to the second digit of its uncertainty.

    >>> with_sigma(4.0712e11, 2.34e10), with_sigma(0.21374, 0.0012), with_sigma(3, math.nan)
    ('(4.07 ± 0.23)e11', '0.2137 ± 0.0012', '3')
    """
    if not math.isfinite(value):
        return "none"
    if sigma is None or not 0 < sigma < math.inf:
        return f"{value:.0f}" if value == round(value) and abs(value) < 1e6 else f"{value:.4g}"
    exponent = math.floor(math.log10(max(abs(value), sigma)))
    exponent = 0 if -3 <= exponent < 5 else exponent
    digits = min(max(exponent + 1 - math.floor(math.log10(sigma)), 0), 9)
    text = f"{value / 10.0**exponent:.{digits}f} ± {sigma / 10.0**exponent:.{digits}f}"
    return f"({text})e{exponent}" if exponent else text


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"

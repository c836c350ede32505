"""Rounding to decimal places, as AMPL does it: by the exact value, with ties to even."""

import numpy as np

from cutesolve_linalg.compiled.decorators import helper

_POWERS_OF_TEN = np.array([float(10**k) for k in range(309)])  # exact up to 10**22
_SPLITTER = 2.0**27 + 1
_WHOLE = 2.0**53  # a double from here on has no digit that rounding could drop


@helper
def rounded(x: float, places: float) -> float:
    """2.675 lies just below the tie, so it gives 2.67. Beyond 22 places the last bit may be off."""
    places = np.trunc(places)
    if not abs(places) < len(_POWERS_OF_TEN):
        return x if places > 0 else 0.0 * x if places < 0 else np.nan
    scale = _POWERS_OF_TEN[int(abs(places))]
    shifted = x * scale if places >= 0 else x / scale
    if not abs(shifted) < _WHOLE:
        return x
    whole = np.rint(shifted)
    if abs(shifted - whole) == 0.5:  # the shift's own rounding may have made this tie
        if places >= 0:
            lost = _product_error(x, scale)
        else:
            lost = (x - shifted * scale) - _product_error(shifted, scale)
        if abs(lost) > 0:
            whole = shifted + 0.5 * np.sign(lost)
    return whole / scale if places >= 0 else whole * scale


@helper
def truncated(x: float, places: float) -> float:
    """A number that rounding leaves alone stays, so 0.29 is not cut to 0.28."""
    if places == 0:
        return np.trunc(x)
    if rounded(x, places) == x:
        return x
    return rounded(x - np.sign(x) * 0.5 * 10.0 ** -np.trunc(places), places)


@helper
def _product_error(a: float, b: float) -> float:
    """The exact product less the computed one, by Dekker's splitting into halves."""
    a_high, b_high = _high_half(a), _high_half(b)
    a_low, b_low = a - a_high, b - b_high
    return ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low


@helper
def _high_half(a: float) -> float:
    return _SPLITTER * a - (_SPLITTER * a - a)

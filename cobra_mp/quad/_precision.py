"""The `precision=` argument."""

import numbers

from cobra_mp.errors import InputError, InputTypeError
from cobra_mp.quad._tolerances import DOUBLE_BITS, FEWEST_BITS, MOST_BITS, QUAD_BITS

_NAMED = {"double": DOUBLE_BITS, "quad": QUAD_BITS, "exact": None}
_CHOICES = "precision must be 'double', 'quad', 'exact' or a whole number of bits"


def bits_of(precision: object) -> int | None:
    """The bits that `precision` asks for, or None for rational arithmetic."""
    if isinstance(precision, str):
        if precision not in _NAMED:
            raise InputError(f"{_CHOICES}, not {precision!r}.")
        return _NAMED[precision]
    if isinstance(precision, bool) or not isinstance(precision, numbers.Integral):
        raise InputTypeError(f"{_CHOICES}, not {precision!r}.")
    bits = int(precision)
    if not FEWEST_BITS <= bits <= MOST_BITS:
        shown = f", not {bits}" if bits.bit_length() < 64 else ""
        raise InputError(
            f"precision must be from {FEWEST_BITS} to {MOST_BITS} bits{shown}. "
            "For no rounding at all, use 'exact'."
        )
    return bits

"""Scans a small block of clean delimited lines, as loggers send several hundred times a second.

At this size a polars query costs many times the work itself.
"""

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.compiled import compiled

Bytes = NDArray[np.uint8]

_LINE_END, _MINUS, _ZERO, _NINE = b"\n-09"
# A whole number of up to 15 digits and a power of ten are both exact as floats, so their quotient
# is the correctly rounded value, just as `float` gives it.
_MOST_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])


@compiled()
def scan(block: Bytes, separator: int, point: int, rows: Ints, values: Floats, text: Bytes) -> int:
    """Put each number of column `c` in `values[rows[c]]`, and the cells of columns whose row is -1
    in `text`, one a line. Returns the length of that text, or -1 unless every line is whole and
    every number is a short decimal.
    """
    at = written = 0
    for line in range(values.shape[1]):
        for column in range(len(rows)):
            start = at
            while at < len(block) and block[at] != separator and block[at] != _LINE_END:
                at += 1
            if at == len(block) or (block[at] == _LINE_END) != (column == len(rows) - 1):
                return -1
            if rows[column] < 0:
                for place in range(start, at):
                    text[written + place - start] = block[place]
                written += at - start + 1
                text[written - 1] = _LINE_END
            else:
                sign = -1.0 if block[start] == _MINUS else 1.0
                whole, digits, before_point = 0, 0, -1
                for place in range(start + (sign < 0), at):
                    if _ZERO <= block[place] <= _NINE and digits < _MOST_DIGITS:
                        whole, digits = 10 * whole + int(block[place] - _ZERO), digits + 1
                    elif block[place] == point and digits and before_point < 0:
                        before_point = digits
                    else:
                        return -1
                if digits == 0 or before_point == digits:
                    return -1
                decimals = 0 if before_point < 0 else digits - before_point
                values[rows[column], line] = sign * whole / _POWERS_OF_TEN[decimals]
            at += 1
    return written if at == len(block) else -1

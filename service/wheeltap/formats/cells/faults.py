"""How loggers say that they have no value: error texts, sentinel numbers and quality flags."""

import math
import re
from collections.abc import Sequence

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.compiled import compiled
from wheeltap.formats.cells.identifiers import UNDECODED
from wheeltap.formats.cells.numbers import is_infinite, number
from wheeltap.formats.table import Cells, as_list

_NINES = (6999, 7999, 9999, 99999, 999999, 9999999, 99999999, 999999999)
_NINES_WITH_DECIMALS = (999.9, 999.99, 999.999, 9999.9, 9999.99, 9999.999, 99999.9, 99999.99)
_REGISTER_ENDS = (32767, 65535, 2**31 - 1, 2**32 - 1, 2**63, 2**64, 3276.7, 6553.5, 327.67, 655.35)
_ONLY_NEGATIVE = (99.9, 99.99, 999, 999.25, 8888, 32768, 2**31, 3276.8, 327.68)
"""999 is left out of the positive ones: it is an everyday pressure in kPa or hPa."""
_EITHER_SIGN = (*_NINES, *_NINES_WITH_DECIMALS, *_REGISTER_ENDS)
_SENTINELS = np.array([*_EITHER_SIGN, *(-size for size in _EITHER_SIGN + _ONLY_NEGATIVE)], float)
_SENTINELS.sort()
_BEYOND_ANY_SENSOR = 1e30
"""As are 3.4e38, the largest single float, and the 9.9e37 of bench instruments."""
_CLEAR_FROM = float(_SENTINELS[_SENTINELS < 0].max())
_CLEAR_TO = float(_SENTINELS[_SENTINELS > 0].min())

_MANGLED_NUMBER = re.compile(r"^\W*\d(?!\.#)|\d[.,]\d")
"""Such as 9.1x, (0.01) or ca. 9.1; but not Err 12, nor the 1.#INF that Windows programs write."""
_KNOWN_ERROR = re.compile(
    r"^\W*$|#|time.?out|err|fail|fault|bad|invalid|comm|over|under|range|offline|connect|no.?data"
    r"|missing|unknown|unavail|shutdown|fehler",
    re.IGNORECASE,
)
_BAD = re.compile(r"bad|invalid|not.?(?:valid|ok|good|connected)|nok$|schlecht|ung.ltig")
_USABLE = re.compile(r"good|uncertain|valid$|questionable|suspect|gut$|g.ltig")
_UA_UNCERTAIN = 2**30
_UA_BAD = 2**31
_DA_USABLE = range(64, 256)
_DA_CODES = {1, *range(0, 33, 4), *range(64, 93, 4), *range(192, 220)}


def is_error_text(cell: object) -> bool:
    """Whether an unreadable cell is a sensor's complaint, such as `I/O Timeout`.

    A mangled number is not: it shows that the row itself is damaged.
    """
    if not isinstance(cell, str):
        return isinstance(cell, float)
    text = cell.strip()
    if not text.isprintable() or UNDECODED in text or math.isfinite(number(text)):
        return False
    return not _MANGLED_NUMBER.search(text) or is_infinite(text)


def is_known_error(cell: object) -> bool:
    """Whether a cell is an error text so usual that its column may yet be one of numbers."""
    return isinstance(cell, str) and _KNOWN_ERROR.search(cell[:80]) is not None


def survey(values: Floats) -> tuple[list[int], bool]:
    """The signals that hold infinity or a sentinel's number, and whether any value is missing."""
    suspect = np.zeros(len(values), bool)
    suspects, has_gaps = _survey(values, _SENTINELS, suspect)
    return np.flatnonzero(suspect).tolist() if suspects else [], has_gaps


@compiled()
def _survey(values: Floats, sentinels: Floats, suspect: Flags) -> tuple[int, bool]:
    suspects = 0
    has_gaps = False
    for signal in range(values.shape[0]):
        clear = 0
        for row in range(values.shape[1]):  # Without branches, so that it is vectorised.
            clear += (values[signal, row] > _CLEAR_FROM) & (values[signal, row] < _CLEAR_TO)
        if clear == values.shape[1]:
            continue
        for value in values[signal]:
            if value != value:
                has_gaps = True
            elif abs(value) >= _BEYOND_ANY_SENSOR:
                suspect[signal] = True
            elif not _CLEAR_FROM < value < _CLEAR_TO:
                for sentinel in sentinels:
                    suspect[signal] |= value == sentinel
        suspects += suspect[signal]
    return suspects, has_gaps


def sentinels(values: Floats, *, compare: bool) -> Flags:
    """Where one signal has a number that stands for no value.

    With `compare`, one that the signal's other values come near is honest, as 9999 is in a counter.
    """
    listed = np.isin(values, _SENTINELS)
    others = values[~listed & (np.abs(values) < _BEYOND_ANY_SENSOR)]
    if compare and len(others):
        margin = np.ptp(others) / 4 + np.abs(values) / 20
        listed &= ~((values >= others.min() - margin) & (values <= others.max() + margin))
    found: Flags = listed | (np.isfinite(values) & (np.abs(values) >= _BEYOND_ANY_SENSOR))
    return found


def are_quality_flags(cells: Sequence[object], *, numbered: bool) -> bool:
    """`numbered` admits true and false, and the small codes of OPC DA."""
    telling = [cell for cell in cells if numbered or _code(cell) != 0]
    return bool(telling) and all(_is_quality_flag(cell, numbered) for cell in telling)


def _is_quality_flag(cell: object, numbered: bool) -> bool:
    code = _code(cell)
    if math.isinf(code):
        word = str(cell).strip().lower()
        return numbered or bool(_BAD.match(word) or _USABLE.match(word))
    return (abs(code) >= _UA_UNCERTAIN and code % 2**16 == 0) or (numbered and code in _DA_CODES)


def marked_bad(cells: Cells, *, numbered: bool, compare: bool) -> Flags:
    """Where a quality flag says that the value is not to be used. An uncertain value is used.

    With `numbered`, 0 and false are bad, as in OPC DA and in a column of validity. In OPC UA 0 is
    good, which with `compare` the column's other codes can show.
    """
    flags = [cell if isinstance(cell, str | int | float) else None for cell in as_list(cells)]
    codes = {flag: _code(flag) for flag in set(flags)}
    if compare and any(_UA_UNCERTAIN <= abs(code) < math.inf for code in codes.values()):
        numbered = False
    bad = {flag for flag, code in codes.items() if _is_bad(flag, code, numbered)}
    return np.fromiter(map(bad.__contains__, flags), bool, len(flags))


def _is_bad(flag: object, code: float, numbered: bool) -> bool:
    if not math.isfinite(code):
        word = str(flag).strip().lower()
        if _USABLE.match(word) or math.isnan(code):
            return False
        return _BAD.match(word) is not None or (numbered and is_known_error(word))
    if abs(code) >= _UA_UNCERTAIN:
        return code >= _UA_BAD or code < 0
    return numbered and code != 1 and int(code) not in _DA_USABLE


def _code(cell: object) -> float:
    if isinstance(cell, str) and re.fullmatch(r"0x[\da-f]{1,8}", cell.strip().lower()):
        return int(cell, 16)
    return number(cell)

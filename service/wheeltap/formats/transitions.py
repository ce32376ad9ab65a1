"""Event logs that have a row for each change of a fault: set, acknowledged, cleared."""

import re

import numpy as np

from wheeltap.domain.arrays import Flags
from wheeltap.domain.names import folded
from wheeltap.formats.columns.layout import ColumnLayout
from wheeltap.formats.table import Cells, as_list

_SET = re.compile(r"set|on|true|active|activated?|raised?|start(?:ed)?|begin|come|coming|kommt")
_CLEAR = re.compile(
    r"clear(?:ed)?|clr|reset|unset|off|false|inactive|deactivated?|end(?:ed)?|gone|going|went|geht"
    r"|gegangen|resolved|restored|recovered|healed|rtn|(?:return(?:ed)?to)?normal"
)
_ACKNOWLEDGED = re.compile(r"ack(?:ed|nowledged?)?|quittiert")
_NAMED_BY_NUMBER = ("state", "active", "isactive", "alarmstate", "eventstate", "faultstate")
_JOURNAL = {"eventid", "eventtype"}
"""With both, `eventtype` is as in Ignition's alarm journal: 0 set, 1 cleared, 2 acknowledged."""
_CLEARS_OF_EARLIER_FILES = 10


def is_transition(cell: str) -> bool:
    return any(words.fullmatch(folded(cell[:40])) for words in (_SET, _CLEAR, _ACKNOWLEDGED))


def not_occurrences(layout: ColumnLayout, position: int, cells: Cells, *, compare: bool) -> Flags:
    """The rows in which a column of states says that a fault was cleared or acknowledged.

    With `compare`, a column in which most rows are cleared is seen to give each fault's present
    state, and then every row is an occurrence.
    """
    states = list(map(str, as_list(cells)))
    spelled = {state: folded(state[:40].removesuffix(".0")) for state in set(states)}
    names = {folded(header) for header in layout.headers}
    by_number = {}
    if layout.keys[position] == "eventtype" and names >= _JOURNAL:
        by_number = {"1": "clear", "2": "ack"}
    elif layout.keys[position] in _NAMED_BY_NUMBER and set(spelled.values()) <= {"0", "1", ""}:
        by_number = {"0": "clear"}

    def rows_saying(words: re.Pattern[str]) -> Flags:
        found = {own for own, word in spelled.items() if words.fullmatch(by_number.get(word, word))}
        return np.fromiter(map(found.__contains__, states), bool, len(states))

    cleared = rows_saying(_CLEAR)
    others = cleared | rows_saying(_ACKNOWLEDGED)
    if compare and cleared.sum() > 2 * (~others).sum() + _CLEARS_OF_EARLIER_FILES:
        return np.zeros(len(states), bool)
    return others

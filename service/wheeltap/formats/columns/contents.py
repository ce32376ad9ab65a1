"""What a column holds, going by some of its cells, where its name leaves a doubt."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any

from wheeltap.domain.names import folded
from wheeltap.domain.units import is_measure
from wheeltap.formats.cells.faults import are_quality_flags, is_known_error
from wheeltap.formats.cells.numbers import looks_numeric
from wheeltap.formats.cells.timestamps import looks_like_a_date
from wheeltap.formats.columns.vocabulary import (
    KNOWN_SIGNALS,
    NUMBERED_QUALITIES,
    PARTS,
    QUALITIES,
    UNIT_COLUMNS,
    Naming,
)

_STATE_OF_A_PART = re.compile(
    r"(?:un|not|in|off|on)?(?:open|clos|lock|run|stop|start|load|idl|standby|activ|enabl|disabl|ok"
    r"|normal|ready|trip|alarm|warn|auto|manual|rais|lower|isolat|heat|cool|mov|block|obstruct)"
    r"(?:\w?(?:e|ed|ing))?|up|down|high|low|good|healthy"
)


class Content(Enum):
    NOTHING = auto()
    NUMBERS = auto()
    TEXT = auto()
    DATES = auto()
    QUALITY_FLAGS = auto()
    UNITS = auto()
    PART_NAMES = auto()
    SIGNAL_NAMES = auto()


def content_of(naming: Naming, name: str, cells: Sequence[Any], rates: bool) -> Content:
    """`name` is folded. `rates` says that it is the name of a quality flag."""
    verdicts = [(cell, looks_numeric(cell)) for cell in cells]
    present = [cell for cell, is_numeric in verdicts if is_numeric is not None]
    numbered = name.endswith(NUMBERED_QUALITIES) and naming.kind == "readings"
    if rates and (name.endswith("statuscode") or are_quality_flags(present, numbered=numbered)):
        return Content.QUALITY_FLAGS
    texts = {str(cell).strip() for cell, is_numeric in verdicts if is_numeric is False}
    numbers = {str(cell) for cell, is_numeric in verdicts if is_numeric}
    if name in UNIT_COLUMNS and texts and all(map(is_measure, texts)):
        return Content.UNITS
    texts = {text for text in texts if not is_known_error(text)}
    if len(numbers) >= len(texts):
        return Content.NUMBERS if numbers else Content.NOTHING
    if all(map(looks_like_a_date, texts)):
        return Content.DATES
    if naming.kind != "readings":
        return Content.TEXT
    if name in PARTS and not any(_STATE_OF_A_PART.fullmatch(folded(text[:40])) for text in texts):
        return Content.PART_NAMES
    if any(naming.meaning(text).role in KNOWN_SIGNALS for text in texts):
        return Content.SIGNAL_NAMES
    return Content.TEXT


def rated_by(name: str) -> str | None:
    """`tp2quality` rates `tp2`, and `quality` the whole row, which is the empty name."""
    return next((name.removesuffix(end) for end in QUALITIES if name.endswith(end)), None)

"""What both methods on events do about faulty logs: stray dates, and codes that are respelled."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from wheeltap.domain.batches import Events
from wheeltap.domain.plurals import counted
from wheeltap.domain.stray_dates import believable_span
from wheeltap.domain.times import Micros, rfc3339

_TRAINS_NAMED = 5


def without_strays(
    logs: Mapping[str, Events], at: Micros | None = None, *, ongoing: bool = True
) -> tuple[dict[str, Events], list[str]]:
    """The trains that have believable events, in order, and a note of what was left out.

    A train's last events are judged by the whole fleet's, and are believed up to `at`.
    `ongoing` is as for `believable_span`.
    """
    logs = {train_id: events for train_id, events in sorted(logs.items()) if len(events)}
    if not logs:
        return {}, []
    every_time = np.sort(np.concatenate([events.times for events in logs.values()]))
    start, end = believable_span(every_time, ongoing=ongoing)
    end = end if at is None else max(end, at)
    kept = {}
    strays = []
    for train_id, events in logs.items():
        believed = (events.times >= start) & (events.times <= end)
        if believed.any():
            believed &= events.times >= believable_span(events.times[believed])[0]
            kept[train_id] = events if believed.all() else events.take(believed).in_order()
        strays += [(train_id, time) for time in events.times[~believed].tolist()]
    if not strays:
        return kept, []
    example = f"{strays[0][0]} at {rfc3339(strays[0][1])}"
    if len(strays) == 1:
        return kept, [f"One event is dated far from the rest, and is left out: {example}."]
    return kept, [
        f"{counted(len(strays), 'event is', 'events are')} dated far from the rest, "
        f"and left out, such as {example}."
    ]


def respelled_codes(events: Events, codes: Sequence[str]) -> dict[str, str]:
    """Those of a model's codes that a look-alike has taken over from, as `640` from `0640`."""
    if not len(events):
        return {}
    by_form = {_plain_form(code): code for code in codes}
    respelled = {}
    for other in events.codes:
        code = by_form.get(_plain_form(other))
        if code is None or other in codes:
            continue
        known = events.times_of(code)
        times = events.times_of(other)
        since_it_stopped = times[times > known[-1]] if len(known) else times
        # Two codes that have long come side by side are really two.
        if 2 * len(since_it_stopped) > len(times):
            respelled[code] = other
    return respelled


def respelling_note(respelled: Mapping[str, str]) -> str:
    pairs = ", ".join(f"{code!r} is now {other!r}" for code, other in sorted(respelled.items()))
    return (
        f"The model's codes have stopped and look-alikes have begun: {pairs}. It does not count "
        "those, so its chances read too low. Send the codes as they were spelled, or fit it again "
        "on a history in the new spelling."
    )


def respelling_notes(logs: Mapping[str, Events], codes: Sequence[str]) -> list[str]:
    """One note for the whole fleet, if any train calls for it."""
    respelled: dict[str, str] = {}
    trains = []
    for train_id, events in logs.items():
        if found := respelled_codes(events, codes):
            respelled |= found
            trains.append(train_id)
    if not trains:
        return []
    more = f" and {len(trains) - _TRAINS_NAMED} more" if len(trains) > _TRAINS_NAMED else ""
    return [f"{', '.join(trains[:_TRAINS_NAMED])}{more}: {respelling_note(respelled)}"]


@lru_cache(maxsize=65_536)
def _plain_form(code: str) -> str:
    """Undoes what spreadsheets and new firmware do: `0x0A8C`, `a8c`; `0640`, `640.0`, `6.4E+02`."""
    with suppress(ValueError, OverflowError):
        if (number := float(code)).is_integer():
            code = str(int(number))
    bare = re.sub(r"^0x|[\W_]", "", code.casefold())
    return re.sub(r"(?<!\d)0+(?=\w)", "", bare)

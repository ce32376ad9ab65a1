"""The sentence that opens every account of a fit: what its alarms would have done."""

from collections.abc import Sequence

import numpy as np

from wheeltap.domain.times import DAY, HOUR, MINUTE

_MONTH = 30 * DAY


def headline(
    events: int, leads: Sequence[float], false_alarms: int, span: float, *, timed: bool = True
) -> str:
    """Word a back-test as a maintenance engineer asks about it.

    There were `events` to catch, and `leads` says how far ahead each caught one was announced.
    With `timed`, leads are in microseconds, and so is `span`, the calendar time in which the fleet
    raised `false_alarms`. Otherwise both are in steps, and `span` sums the steps of all units.

    >>> headline(20, [19 * HOUR] * 14, 6, 90 * DAY)
    'Would have caught 14 of 20, a median of 19 hours ahead, with 2 false alarms a month for the fleet.'
    """  # noqa: E501
    if not false_alarms:
        cost = "no false alarms"
    elif timed:
        cost = f"{_counted(false_alarms * _MONTH / span, 'false alarm')} a month for the fleet"
    else:
        cost = f"{_counted(false_alarms, 'false alarm')} in {_counted(span, 'step')} of the fleet"
    if not events:
        return f"Would have had nothing to catch in the back-test, with {cost}."
    caught = f"Would have caught {len(leads)} of {events}"
    if not len(leads):
        return f"{caught}, with {cost}."
    median = float(np.median(leads))
    lead = rough_duration(median) if timed else _counted(median, "step")
    return f"{caught}, a median of {lead} ahead, with {cost}."


def no_headline(reason: str) -> str:
    """The opening of a fit whose alarms could not be tried."""
    return f"Cannot say what it would have caught: {reason.rstrip('.')}."


def rough_duration(duration: float) -> str:
    """Microseconds as people say them, such as "19 hours" or "4.5 days"."""
    if duration >= 3 * DAY:
        return _counted(duration / DAY, "day")
    if duration >= HOUR:
        return _counted(duration / HOUR, "hour")
    return _counted(duration / MINUTE, "minute")


def _counted(amount: float, noun: str) -> str:
    number = f"{amount:,.0f}" if amount >= 10 else f"{amount:.2g}"
    return f"{number} {noun}{'' if number == '1' else 's'}"

"""What an anomaly or a recurring fault is put down to."""

import re
from enum import StrEnum

_QUOTED = re.compile("“.*”", re.DOTALL)


class Diagnosis(StrEnum):
    """Each is the words that say it in an alarm's summary.

    Stored alarms hold only those words, so add to them and never reword one.
    """

    DRAIN_VALVE = "Likely an air leak at the dryer, whose drain valve may be stuck open"
    AIR_LEAK = "Likely an air leak"
    LOW_PRESSURE = "The pressure is low, from an air leak or a compressor that does not deliver"
    OIL = "The compressor may be short of oil or of cooling"
    DRYER = "The dryer may be clogged or not changing towers"
    GAUGES = "Two gauges disagree, so a sensor may be drifting or a pipe blocked"
    COMPRESSOR = "Unusual compressor behaviour"
    UNKNOWN = "Unusual readings"
    RECURRING_DRAIN_VALVE = "The dryer's drain valve has stuck"
    RECURRING_AIR_USE = "The compressor has worked far harder than usual"
    RECURRING_OIL = "The compressor's oil has run hot"


_ANY = re.compile("|".join(map(re.escape, sorted(Diagnosis, key=len, reverse=True))))


def diagnosis_in(summary: str) -> Diagnosis:
    """What a user wrote stands in quotes, and is passed over."""
    found = _ANY.search(_QUOTED.sub("", summary))
    return Diagnosis(found[0]) if found else Diagnosis.UNKNOWN

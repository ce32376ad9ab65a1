"""Which of a train's alarms plainly tell of the same fault."""

from collections.abc import Hashable, Iterator, Sequence

from wheeltap.domain.alarms import AlarmKind
from wheeltap.domain.description import TrainClass
from wheeltap.domain.diagnoses import Diagnosis, diagnosis_in
from wheeltap.domain.fleet import COMPRESSOR, OTHER, Component
from wheeltap.triage import ServedAlarm
from wheeltap.triage.urgency import SENSOR_FAULTS
from wheeltap.triage.wording import code_of

_LOSES_AIR = (
    Diagnosis.AIR_LEAK,
    Diagnosis.DRAIN_VALVE,
    Diagnosis.LOW_PRESSURE,
    Diagnosis.RECURRING_AIR_USE,
    Diagnosis.RECURRING_DRAIN_VALVE,
)
_RUNS_HOT = (Diagnosis.OIL, Diagnosis.RECURRING_OIL)
_RESERVOIR_ROLES = ("reservoir_pressure", "panel_pressure")


def by_fault(alarms: Sequence[ServedAlarm], train_class: TrainClass) -> list[list[ServedAlarm]]:
    """One train's alarms in groups, each in the order given. A shared symptom joins two alarms."""
    groups: list[tuple[set[Hashable], list[int]]] = []
    for place, alarm in enumerate(alarms):
        symptoms = set(_symptoms(alarm, train_class.components))
        places = [place]
        for group in [each for each in groups if not symptoms.isdisjoint(each[0])]:
            groups.remove(group)
            symptoms |= group[0]
            places += group[1]
        groups.append((symptoms, places))
    return [[alarms[place] for place in sorted(places)] for _, places in groups]


def _symptoms(alarm: ServedAlarm, described: Sequence[Component]) -> Iterator[Hashable]:
    signals = [signal["name"] for signal in alarm["signals"]]
    # Release 0.1.0 named no component, and a compressor's signals without a role are judged apart.
    owner = (alarm["component"] or COMPRESSOR).removesuffix(f"/{OTHER}")
    part = next((each for each in described if each.name == owner), Component(name=owner))
    if code := code_of(alarm):
        yield "code", code
    elif (fault := alarm["details"].get("fault")) in SENSOR_FAULTS:
        yield from ((fault, name, _served(name, part, described)) for name in signals)
    elif fault:
        yield "logger", fault
    else:
        yield from (("signal", name, _served(name, part, described)) for name in signals[:1])
        yield from _air_symptoms(alarm, part, described)


def _air_symptoms(
    alarm: ServedAlarm, part: Component, described: Sequence[Component]
) -> Iterator[Hashable]:
    gauges = [signal.name for signal in part.signals if signal.role in _RESERVOIR_ROLES]
    details = alarm["details"]
    diagnosis = diagnosis_in(alarm["summary"])
    is_limit = alarm["kind"] == AlarmKind.LIMIT_EXCEEDED
    is_low = is_limit and details["side"] == "low" and details["signal"] in gauges
    if is_low or diagnosis in _LOSES_AIR:
        yield "air", (part.name,)
        yield from (("air", _served(name, part, described)) for name in gauges)
    elif diagnosis in _RUNS_HOT:
        yield "oil", part.name


def _served(signal: str, part: Component, described: Sequence[Component]) -> tuple[str, ...]:
    """The components that this one sensor serves.

    Two with all the same signal names are like parts, each with sensors of its own.
    """
    own = {each.name for each in part.signals}
    sharing = {part.name}
    for other in described if signal in own else ():
        names = {each.name for each in other.signals}
        if signal in names and names != own:
            sharing.add(other.name)
    return tuple(sorted(sharing))

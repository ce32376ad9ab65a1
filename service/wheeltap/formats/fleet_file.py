"""Reads and checks the fleet description."""

from pathlib import Path

from wheeltap.domain.alarms import Severity
from wheeltap.domain.description import Code, FleetDescription, TrainClass, matches
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.fleet import COMPRESSOR, ROLE_OF, ROLES, Component, DescribedSignal
from wheeltap.domain.headers import loosely, names_and_units
from wheeltap.domain.levels import LEVEL_SIGNALS, PLAUSIBLE, CompressorLevels
from wheeltap.domain.names import folded
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.units import USUAL_UNITS, are_same, between, conversion, is_measure, split_unit
from wheeltap.formats.toml_tables import Entry, suggestion, toml_key

_SENSITIVITIES = (0.1, 10.0)
_NOT_SIGNALS = ("timestamp", "time", "trainid", "component")
_SIGNAL_KEYS = ("role", "unit", "inverted", "low", "high")


def read_fleet(data: bytes | str) -> FleetDescription:
    """Read a fleet description. A mistake raises `BadInputError`, which names the entry.

    Give the result to `MonitorConfig`, and that to `replay`.

    Parameters
    ----------
    data
        The content of the TOML file, in any usual encoding.

    Examples
    --------
    >>> read_fleet('codes.0642 = { name = "Inverter overcurrent" }').code("0642").name
    'Inverter overcurrent'
    """
    top = Entry.parse(data.encode() if isinstance(data, str) else data)
    top.allow("classes", "codes")
    classes: list[TrainClass] = []
    for name, entry in top["classes"].named("class"):
        train_class = _class(name, entry)
        for earlier in classes:
            if all(_covers(earlier, pattern) for pattern in train_class.trains):
                why = f"the class {earlier.name} comes first and takes all of its trains"
                raise entry.wrong(f"{why}; move it up, or narrow `trains`")
        classes.append(train_class)
    codes = {code: _code(code, entry) for code, entry in top["codes"].named("code")}
    return FleetDescription(tuple(classes), codes)


def load_fleet(path: Path) -> FleetDescription:
    try:
        if not (data := path.read_bytes()):
            # As a failed copy leaves it. To go on would restart all described components' learning.
            raise BadInputError("it is empty; to describe nothing, leave out the setting `fleet`")
        return read_fleet(data)
    except OSError as error:
        raise BadInputError(f"cannot read the fleet description {path}: {error.strerror}") from None
    except BadInputError as error:
        raise BadInputError(f"the fleet description {path} is wrong: {error}") from None


def _covers(earlier: TrainClass, pattern: str) -> bool:
    """Only stars are sure to match whatever another pattern does."""
    return matches(pattern, [each for each in earlier.trains if not {"?", "["} & set(each)])


def _class(name: str, entry: Entry) -> TrainClass:
    entry.allow("trains", "labels", "components", "sensitivity", "ignore")
    trains = ("*",) if entry["trains"].value is None else entry["trains"].texts()
    if not trains:
        raise entry["trains"].wrong('it names no train; ["*"] stands for all')
    sensitivity = _sensitivity(entry["sensitivity"], 1.0)
    components: tuple[Component, ...] = ()
    for part_name, part in entry["components"].named("component"):
        component = _component(part_name, part, sensitivity)
        for earlier in components:
            _check_against(earlier, component, part)
        components += (component,)
    labels = dict(_label(*label) for label in entry["labels"].named("label"))
    return TrainClass(name, trains, labels, components, sensitivity, entry["ignore"].texts())


def _check_against(earlier: Component, component: Component, entry: Entry) -> None:
    if loosely(component.name) == loosely(earlier.name):
        raise entry.wrong(f"rows could not tell it from {earlier.name}; give it another name")
    units = {loosely(signal.name): signal.unit for signal in earlier.signals}
    for signal in component.signals:
        unit = units.get(loosely(signal.name))
        if unit and signal.unit and not are_same(unit, signal.unit):
            why = f"{signal.name} is in {signal.unit} here, but in {unit} in {earlier.name}"
            raise entry["signals"].wrong(f"{why}; give both the unit of your files")


def _label(name: str, entry: Entry) -> tuple[str, str]:
    if {"=", ":"} & set(name):
        raise entry.wrong("a label's name cannot hold = or :")
    is_plain = isinstance(entry.value, int | float)
    return name, str(entry.value).lower() if is_plain else entry.text() or ""


def _sensitivity(entry: Entry, default: float) -> float:
    least, most = _SENSITIVITIES
    stated = entry.number()
    if stated is not None and not least <= stated <= most:
        raise entry.wrong(f"it must be from {least:g} to {most:g}; larger is readier to alarm")
    return stated or default


def _component(name: str, entry: Entry, sensitivity: float) -> Component:
    entry.allow("kind", "signals", "sensitivity", "levels")
    kind = entry["kind"].choice("kind", [COMPRESSOR])
    signals: list[DescribedSignal] = []
    for header, described in entry["signals"].named("signal"):
        signal = _signal(header, described, kind)
        for earlier in signals:
            if signal.role and signal.role == earlier.role:
                why = f"{earlier.name} has the role {signal.role} already"
                raise described.wrong(f"{why}; a second compressor is a component of its own")
            if loosely(signal.name) == loosely(earlier.name):
                raise described.wrong(f"it names the same column as {earlier.name}")
        signals.append(signal)
    if kind and signals and not any(signal.role for signal in signals):
        raise entry.wrong("none of its signals has a role; give one a role, or leave out `kind`")
    sensitivity = _sensitivity(entry["sensitivity"], sensitivity)
    levels = _levels(entry["levels"], kind, signals)
    return Component("", name, kind, tuple(signals), sensitivity, levels)


def _signal(header: str, entry: Entry, kind: str | None) -> DescribedSignal:
    if isinstance(entry.value, str):
        like = "name it in the class's `ignore` list" if entry.value == "ignore" else None
        raise entry.wrong(like or f'write it like {{ role = "{entry.value}" }}')
    for key, inner in entry.named("key"):
        if isinstance(inner.value, dict):
            whole = toml_key(f"{header}.{key}")
            raise inner.wrong(f"a name with a dot needs quotes, like signals.{whole}")
    if entry["ignore"].value or entry["role"].value == "ignore":
        raise entry.wrong("to leave a signal out, name it in the class's `ignore` list")
    if folded(header) in _NOT_SIGNALS:
        raise entry.wrong("wheeltap needs that column to place each row; describe only signals")
    entry.allow(*_SIGNAL_KEYS)
    role = entry["role"].choice("role", ROLES)
    if role and kind is None:
        raise entry["role"].wrong('only a component with kind = "compressor" has roles')
    if kind and not role and header in APU_SIGNALS:
        role = ROLE_OF[header]
    name, unit = _name_and_unit(header, entry, role)
    low = entry["low"].number()
    high = entry["high"].number()
    if low is not None and high is not None and low >= high:
        raise entry.wrong(f"low ({low:g}) must be below high ({high:g})")
    inverted = entry["inverted"].flag()
    if inverted and not (role and APU_SIGNALS[ROLES[role]].digital):
        raise entry["inverted"].wrong("only an on/off role, such as loaded, can be inverted")
    return DescribedSignal(name, role, unit, inverted, low, high)


def _name_and_unit(header: str, entry: Entry, role: str | None) -> tuple[str, str]:
    """The unit may be stated, be part of the name, or be left to the role."""
    name, written = split_unit(header)
    if not (is_measure(written) or "/" in written):
        name, written = header, ""
    unit = entry["unit"].text() or written
    if written and between(written, unit) is None:
        raise entry["unit"].wrong(f"{unit} does not go with the {written} in the signal's name")
    ours = APU_SIGNALS[ROLES[role]].unit if role else None
    if ours == "" and is_measure(unit):
        raise entry["unit"].wrong(f"{role} is on or off, and has no unit")
    if not ours:
        return name, unit
    # A last letter, as in OIL_F, is as likely to say which compressor is meant.
    endings = (end for _, end in names_and_units(header) if len(end) > 1)
    unit = unit or next((end for end in endings if between(end, ours)), ours)
    if between(unit, ours) is None:
        why = suggestion(unit, USUAL_UNITS[ours])
        raise entry["unit"].wrong(f"{unit!r} is not a unit of {role}; {why}")
    same = (each for each in USUAL_UNITS[ours] if conversion(each, ours) == conversion(unit, ours))
    return name, next(same, unit)


def _levels(
    entry: Entry, kind: str | None, signals: list[DescribedSignal]
) -> tuple[tuple[str, float], ...]:
    entry.allow(*LEVEL_SIGNALS)
    if entry.value and kind is None:
        raise entry.wrong('only a component with kind = "compressor" has levels')
    part = Component(signals=tuple(signals))
    levels = {}
    for name, inner_names in LEVEL_SIGNALS.items():
        if (stated := entry[name].number()) is None:
            continue
        signal = part.first_signal(inner_names)
        least, most = map(signal.shown, PLAUSIBLE[APU_SIGNALS[signal.inner_name].unit])
        if not least <= stated <= most:
            why = f"no compressor works at {stated:g} {signal.unit}"
            raise entry[name].wrong(
                f"{why}; it must be from {least:.5g} to {most:.5g} {signal.unit}"
            )
        levels[name] = signal.inward.of(stated)
    try:
        CompressorLevels(**levels)
    except BadInputError as error:
        raise entry.wrong(str(error)) from None
    return tuple(levels.items())


def _code(code: str, entry: Entry) -> Code:
    entry.allow("name", "advice", "alarm")
    alarm = entry["alarm"]
    if alarm.value is True:
        raise alarm.wrong('say "warning" or "critical"')
    severity = alarm.value is not False and alarm.choice("severity", list(map(str, Severity)))
    name = entry["name"].text()
    return Code(code, name, entry["advice"].text(), Severity(severity) if severity else None)

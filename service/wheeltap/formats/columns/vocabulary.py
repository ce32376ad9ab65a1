"""What a column is, going by its name, its unit and the user's mapping.

Names are compared without case, accents or punctuation.
"""

import re
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from functools import lru_cache

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.headers import APU_NAMES, is_among, names_and_units
from wheeltap.domain.names import MAX_NAME_LENGTH, folded, words
from wheeltap.domain.units import UNITS_OF_TIME, is_measure, is_unit, split_unit
from wheeltap.formats.options import Kind, ReadOptions

LONGEST_HEADER = 2 * MAX_NAME_LENGTH
_BY_THE_USER = -1


class Role(IntEnum):
    OWNER = auto()
    COMPONENT = auto()
    TIME = auto()
    DATE = auto()
    STEP = auto()
    END = auto()
    CODE = auto()
    MODE = auto()
    MAINTENANCE = auto()
    SIGNAL_NAME = auto()
    """Names the signal of its row, in a file with one value a row."""
    UNIT = auto()
    """Gives the unit of measure of its row's one value."""
    APU_SIGNAL = auto()
    DESCRIBED_SIGNAL = auto()
    """Keeps its header and its values. The monitor, which knows the train's class, converts it."""
    NOT_A_SIGNAL = auto()
    OTHER = auto()


def _numbered(*things: str) -> list[str]:
    return [
        thing + suffix for thing in things for suffix in ("id", "number", "no", "nr", "name", "")
    ]


# Where a file has several names for one role, the earliest here wins.
_TRAINS = _numbered("train", "trainset", "vehicle")
_MACHINES = _numbered("machine", "asset", "equipment", "device")
_UNITS = _numbered("unit", "turnout", "engine", "battery", "component")
PARTS = words(
    "compressor apu subsystem bogie axle wheelset wheel bearing door motor pump fan hvac inverter "
    "converter gearbox pantograph"
)
"""What a train has several of. Alone, such a name may also head a measurement or a state."""
_COMPONENTS = _numbered("component") + [name for name in _numbered(*PARTS) if name not in PARTS]
_SIGNAL_NAMES = words(
    "signal signalname tag tagname variable variablename varname parameter metric"
)
SIGNAL_NAMES = _SIGNAL_NAMES + words(
    "tagpath parametername param metricname sensorname sensor channelname channel pointname point "
    "datapoint itemname item field attribute property quantity measurename measure measurement "
    "name key signalid tagid sensorid channelid pointid itemid nodeid parameterid"
)
"""In a file with one value a row, the column that says of which signal. The earliest wins."""
VALUES = words(
    "value val varvalue tagvalue signalvalue sensorvalue measuredvalue measurevalue numericvalue "
    "floatvalue doublevalue reading result pv v wert messwert valor valeur"
)
UNIT_COLUMNS = words("unit units uom unitofmeasure engunit engunits engineeringunits eu einheit")
NUMBERED_QUALITIES = ("opcquality", "qualitycode", "quality", "validity", "isvalid", "valid")
"""Names of flags in which 0 means bad."""
QUALITIES = (*NUMBERED_QUALITIES, *words("qualityflag statuscode status flag qc"))
STATES = words(
    "state active isactive alarmstate eventstate faultstate transition status alarmstatus "
    "faultstatus eventstatus action eventtype type event edge zustand"
)
"""In an event log, the columns that may say whether the fault was set or cleared."""
_TIMES = words(
    "timestamp datetime timestamps timestring eventtime ts recordedat measuredat occurredat "
    "zeitstempel datahora fechahora horodatage epoch unixtime unixtimestamp epochtime time t zeit "
    "uhrzeit hora heure createdat"
)
DATES = ["date", "datum", "data", "fecha"]
_CODES = words(
    "code eventcode faultcode errorcode alarmcode diagnosticcode dtc errorid faultid alarmid "
    "eventtype event error fault alarm failure codigo eventid"
)
_STEPS = words("step cycle cycles timeincycles timecycles cyclenumber cycleindex timestep")
_STARTS = words("start starttime startedat startdate failurestart begin from onset inicio")
_ENDS = words("end endtime endedat enddate failureend stop finish to until fim")

_NAMES: dict[Kind, dict[Role, list[str]]] = {
    "readings": {
        Role.OWNER: _TRAINS + _numbered("unit")[:-1] + _MACHINES,
        Role.COMPONENT: _COMPONENTS,
        Role.TIME: _TIMES,
        Role.DATE: DATES,
        Role.MODE: ["mode", "operatingmode", "operationmode"],
        Role.MAINTENANCE: ["maintenance", "inmaintenance", "ismaintenance"],
        Role.SIGNAL_NAME: _SIGNAL_NAMES,
    },
    "events": {
        Role.OWNER: _TRAINS + _numbered("unit") + _MACHINES,
        Role.TIME: [*_TIMES, "starttimestamp", "starttime"],
        Role.DATE: DATES,
        Role.CODE: _CODES,
    },
    "series": {
        Role.OWNER: [*_UNITS, *_MACHINES, *_TRAINS, "id"],
        Role.STEP: _STEPS,
        Role.TIME: _TIMES,
        Role.DATE: DATES,
        Role.SIGNAL_NAME: _SIGNAL_NAMES,
    },
    "failures": {Role.OWNER: _TRAINS + _MACHINES, Role.TIME: _STARTS, Role.END: _ENDS},
}
ROLES: dict[Kind, dict[str, tuple[Role, int]]] = {
    kind: {name: (role, rank) for role, names in roles.items() for rank, name in enumerate(names)}
    for kind, roles in _NAMES.items()
}
"""For each kind of file, each known name's role, and its rank among the names of that role."""

INDEX = re.compile(r"|unnamed\d*|index|indexlevel\d+|level0")
_NO_SIGNALS = {
    "an index": re.compile(
        rf"{INDEX.pattern}|idx|id|no|nr|row(?:id|no|nr|num|number)?|record(?:id|no)?|seq(?:uence)?"
    ),
    "a position": re.compile(
        r"gps.*|lat|latitude|lon|lng|long|longitude|altitude|easting|northing|position|chainage"
    ),
    "a label": re.compile(
        r"labels?|class|target|(?:is)?(?:anomaly|anomalous|failure|fault|outlier)(?:label|flag)?"
        r"|changepoint|groundtruth|rul|remainingusefullife|(?:event|error|fault)?code"
    ),
}

MAINTENANCE_MODES = {"maintenance", "maint", "inmaintenance", "depot", "workshop", "manutencao"}


_CLOCKS = (Role.TIME, Role.DATE, Role.STEP, Role.END)


KNOWN_SIGNALS = (Role.APU_SIGNAL, Role.DESCRIBED_SIGNAL)


@dataclass(frozen=True, slots=True)
class Meaning:
    role: Role
    name: str
    """Ours for an APU signal, and otherwise the user's, less its unit."""
    unit: str = ""
    rank: int = 0
    """Of several columns with one role, that of the lowest rank is used."""

    @property
    def is_stated(self) -> bool:
        return self.rank == _BY_THE_USER


@dataclass(frozen=True, slots=True)
class Naming:
    """Everything besides a header that decides its meaning. It is hashable, to key caches."""

    kind: Kind
    renames: tuple[tuple[str, str], ...] = ()
    described: frozenset[str] = frozenset()

    @classmethod
    def of(cls, kind: Kind, options: ReadOptions) -> "Naming":
        return cls(
            kind,
            tuple(options.columns.items()),
            options.described if kind == "readings" else frozenset(),
        )

    def with_rename(self, theirs: str, ours: str) -> "Naming":
        return replace(self, renames=((theirs, ours), *self.renames))

    def meaning(self, header: str) -> Meaning:
        if len(header) > LONGEST_HEADER:
            return Meaning(Role.NOT_A_SIGNAL, header[:MAX_NAME_LENGTH])
        return _meaning(self, header)

    def knows(self, header: str) -> bool:
        return self.meaning(header).role not in (Role.OTHER, Role.NOT_A_SIGNAL)


def check_headers(headers: tuple[str, ...]) -> None:
    if max(map(len, headers), default=0) > LONGEST_HEADER:
        raise BadInputError(f"a column's name is longer than {LONGEST_HEADER} characters")


@lru_cache(maxsize=8192)
def _meaning(naming: Naming, header: str) -> Meaning:
    name, unit = split_unit(header)
    for matches in (str.strip, folded):
        for spelled in (header, name):
            for theirs, ours in naming.renames:
                if matches(theirs) == matches(spelled):
                    their_unit = unit if is_unit(unit) or spelled != header else ""
                    if is_among(ours, naming.described):
                        return described_as(ours, their_unit)
                    return _renamed(naming.kind, ours, their_unit)
    if is_among(header, naming.described):
        return described_as(header, "")
    return _by_name(naming.kind, header)


def described_as(header: str, unit: str) -> Meaning:
    """A unit that is given apart goes into the name, unless that has one."""
    header = header.strip()
    name = f"{header} [{unit}]" if is_measure(unit) and not split_unit(header)[1] else header
    return Meaning(Role.DESCRIBED_SIGNAL, name)


def _renamed(kind: Kind, ours: str, their_unit: str) -> Meaning:
    if ours.strip().lower() in ("", "ignore"):
        return Meaning(Role.NOT_A_SIGNAL, "", rank=_BY_THE_USER)
    meaning = _by_name(kind, ours)
    return replace(meaning, unit=meaning.unit or their_unit, rank=_BY_THE_USER)


def _by_name(kind: Kind, header: str) -> Meaning:
    for key, unit in names_and_units(header):
        if key in ROLES[kind]:
            role, rank = ROLES[kind][key]
            # `Battery (V)` is a measurement, and `T (°C)` is no time.
            if not is_unit(unit) or (role in _CLOCKS and folded(unit) in UNITS_OF_TIME):
                return Meaning(role, header.strip(), unit, 2 * rank + bool(unit))
        if kind == "readings" and key in APU_NAMES:
            return Meaning(Role.APU_SIGNAL, APU_NAMES[key], unit)
    name, unit = split_unit(header)
    return Meaning(Role.NOT_A_SIGNAL if why_no_signal(name) else Role.OTHER, name, unit)


def why_no_signal(name: str) -> str | None:
    key = folded(name)
    why = next((what for what, names in _NO_SIGNALS.items() if names.fullmatch(key)), None)
    return why or ("an index" if words(name)[-1] == "id" else None)

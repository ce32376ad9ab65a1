"""Which signal of which units a model forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from wheeltap.domain.batches import MEASUREMENTS, VALUE, Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.measurements import unit_of
from wheeltap.domain.state import Stateful

_NAMES_LISTED = 12


@dataclass(frozen=True, slots=True)
class Scope(Stateful):
    """The defaults are those of a model from release 0.1.0: `value`, for every unit."""

    series: str = MEASUREMENTS
    signal: str = VALUE
    patterns: tuple[str, ...] = ()
    """Of the ids of a class of units, as in a shell."""

    @property
    def precedence(self) -> tuple[bool, bool]:
        """Of the models for a unit's signal, a class's goes first, and one for `value` last."""
        return bool(self.patterns), self.signal != VALUE

    def includes(self, unit_id: str) -> bool:
        return not self.patterns or any(fnmatchcase(unit_of(unit_id), p) for p in self.patterns)

    def members(self, units: Mapping[str, Series]) -> dict[str, Series]:
        """The units of the class, in order. Raises if there are none."""
        members = {id_: series for id_, series in sorted(units.items()) if self.includes(id_)}
        if self.patterns and not members:
            raise CannotModelError(f"no unit's id matches {' or '.join(self.patterns)}")
        return members


def only(series: Series, signal: str) -> Series | None:
    """That signal alone, without the rows that other signals brought. None if it has no value."""
    if not series.has(signal) or np.isnan(series.column(signal)).all():
        return None
    name = series.own_name(signal)
    own_rows = ~np.isnan(series.column(name)) | np.isnan(series.values).all(axis=0)
    alone = replace(series, signals=(name,), values=series.column(name)[None], alias=name)
    return alone.take(own_rows)


def default_signal(units: Mapping[str, Series], limit: float | None) -> str:
    """The units' lone measurement. Of several, the one that the limit suits, or else `value`."""
    lone: dict[str, list[Series]] = {}
    for series in units.values():
        if own := only(series, VALUE):
            lone.setdefault(own.alias, []).append(own)
    suited = [name for name, own in lone.items() if limit is not None and _is_near(limit, own)]
    for names in (list(lone), suited):
        if len(names) == 1:
            return names[0]
    if VALUE in lone:
        return VALUE
    raise no_such_signal(VALUE, units)


def no_such_signal(signal: str, units: Mapping[str, Series]) -> CannotModelError:
    found = sorted({name for series in units.values() for name in series.signals})
    doubt = "it is not clear what to forecast, as " if signal == VALUE else ""
    return CannotModelError(
        f"{doubt}no unit has a signal named {signal!r}; name one with the option series: "
        f"{', '.join(found[:_NAMES_LISTED])}"
    )


def _is_near(limit: float, units: list[Series]) -> bool:
    low, high = np.nanquantile(np.concatenate([own.values[0] for own in units]), [0.01, 0.99])
    return bool(2 * low - high <= limit <= 2 * high - low)

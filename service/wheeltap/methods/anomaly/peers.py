"""Ranks each class's compressors against its median.

A monitor knows only its own train's past, so it takes a leak that was always there, or that
crept in over weeks, for normal. The rest of the class does not have that leak.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from statistics import median, median_low
from typing import Any, NamedTuple

from wheeltap.domain.description import FleetDescription
from wheeltap.domain.fleet import DescribedSignal

LOAD = "load_share"
LOSS = "idle_loss"

_FEWEST_TRAINS = 3  # Of two, nothing says which is the odd one.
_FEWEST_DAYS = 2
_RECENT = timedelta(days=14)
_STANDING_BY = 0.005  # A day with less time under load says nothing of the compressor's work.

# To stand out, a figure must be above the median by all three of these.
_LEAST_RATIO = 1.3
_LEAST_EXCESS = {LOAD: 0.02, LOSS: 0.02}
_LEAST_DEVIATIONS = 4.5  # Median absolute deviations: three standard ones.

_Days = Sequence[Mapping[str, Any]]
_IN_BAR = DescribedSignal("Reservoirs", "reservoir_pressure", "bar")


class Norm(NamedTuple):
    median: float
    limit: float
    """A figure above this stands out."""


@dataclass(slots=True)
class Standing:
    """One compressor among its peers."""

    train_id: str
    component: str
    train_class: str | None
    days: int
    last_day: str | None
    figures: dict[str, float]
    """Those of `LOAD` and `LOSS` for which it has enough days."""
    norms: dict[str, Norm] = field(default_factory=dict)
    rank: int | None = None
    ranked: int = 0

    def ratio(self, measure: str) -> float | None:
        norm = self.norms.get(measure)
        return self.figures[measure] / norm.median if norm and norm.median else None

    def is_high(self, measure: str) -> bool:
        return measure in self.norms and self.figures[measure] > self.norms[measure].limit

    @property
    def stands_out(self) -> bool:
        return self.is_high(LOAD) or self.is_high(LOSS)

    def to_json(self, fleet: FleetDescription) -> dict[str, Any]:
        gauge = self._gauge(fleet)
        load = self._measured(LOAD, 1.0)
        loss = self._measured(LOSS, gauge.shown(1.0, is_difference=True))
        loss["unit"] = f"{gauge.unit or 'bar'}/min"
        named = ("train_id", "component", "train_class", "rank", "ranked", "days", "last_day")
        return {name: getattr(self, name) for name in named} | {
            LOAD: load,
            LOSS: loss,
            "stands_out": self.stands_out,
            "summary": self._summary(load, loss),
        }

    def _gauge(self, fleet: FleetDescription) -> DescribedSignal:
        gauges = (
            signal
            for component in fleet.class_of(self.train_id).components
            for signal in component.signals
            if component.name == self.component
            if signal.role in ("reservoir_pressure", "panel_pressure")
        )
        return next(gauges, _IN_BAR)

    def _measured(self, measure: str, scale: float) -> dict[str, Any]:
        norm = self.norms.get(measure)
        return {
            "value": self.figures[measure] * scale if measure in self.figures else None,
            "median": norm.median * scale if norm else None,
            "ratio": self.ratio(measure),
            "stands_out": self.is_high(measure),
        }

    def _summary(self, load: Mapping[str, Any], loss: Mapping[str, Any]) -> str:
        if not self.figures:
            return f"Not compared: it needs {_FEWEST_DAYS} recent days of work."
        if not self.norms:
            return f"Not compared: its class needs {_FEWEST_TRAINS} trains with recent figures."
        if not self.stands_out:
            return "In line with its class."
        found = []
        if load["stands_out"]:
            found.append(
                f"is under load {load['value']:.0%} of the time, "
                f"against its class's {load['median']:.0%}"
            )
        if loss["stands_out"]:
            found.append(
                f"loses {loss['value']:.3g} {loss['unit']} while idle, "
                f"against its class's {loss['median']:.3g}"
            )
        if loss["stands_out"]:
            advice = "Look for an air leak."
        elif loss["median"] is None:
            advice = "Look for an air leak, or a compressor that delivers too little."
        else:
            advice = "It holds its air, so check what this compressor and any partner deliver."
        return f"On a usual day it {', and '.join(found)}. {advice}"


def rank_fleet(trains: Iterable[tuple[str, str | None, Mapping[str, _Days]]]) -> list[Standing]:
    """Given each train's id, class and compressors' daily figures. The worst come first."""
    classes: dict[str | None, list[tuple[str, str, _Days]]] = defaultdict(list)
    for train_id, train_class, compressors in trains:
        classes[train_class] += [(train_id, name, days) for name, days in compressors.items()]
    fleet = []
    for train_class, members in classes.items():
        since = _recent_since([days[-1]["day"] for _, _, days in members if days])
        standings = [_standing(train_class, since, *member) for member in members]
        for measure in (LOAD, LOSS):
            _set_norms([each for each in standings if measure in each.figures], measure)
        ranked = sorted((each for each in standings if each.norms), key=_worst_first)
        for rank, each in enumerate(ranked, 1):
            each.rank = rank
            each.ranked = len(ranked)
        fleet += standings
    return sorted(fleet, key=_worst_first)


def _recent_since(last_days: list[str]) -> str:
    """By the class's own clock, which one train's wrong date cannot move."""
    return str(date.fromisoformat(median_low(last_days)) - _RECENT) if last_days else ""


def _standing(
    train_class: str | None, since: str, train_id: str, component: str, days: _Days
) -> Standing:
    recent = [day for day in days if day["day"] > since]
    daily = {
        LOAD: [day[LOAD] for day in recent if (day[LOAD] or 0) >= _STANDING_BY],
        LOSS: [day[LOSS] for day in recent if day[LOSS] is not None],
    }
    # The lower median, so that one odd day does not count even where there are only two.
    figures = {name: median_low(each) for name, each in daily.items() if len(each) >= _FEWEST_DAYS}
    last_day = days[-1]["day"] if days else None
    return Standing(train_id, component, train_class, len(recent), last_day, figures)


def _set_norms(standings: list[Standing], measure: str) -> None:
    """A main and an auxiliary compressor differ, so namesakes are the peers where there are any."""
    namesakes = defaultdict(list)
    for each in standings:
        namesakes[each.component].append(each)
    of_class = _norm(standings, measure)
    for peers in namesakes.values():
        if norm := _norm(peers, measure) or of_class:
            for each in peers:
                each.norms[measure] = norm


def _norm(peers: list[Standing], measure: str) -> Norm | None:
    if len({each.train_id for each in peers}) < _FEWEST_TRAINS:
        return None
    figures = [each.figures[measure] for each in peers]
    middle = median(figures)
    deviation = median(abs(figure - middle) for figure in figures)
    excess = max((_LEAST_RATIO - 1) * middle, _LEAST_EXCESS[measure], _LEAST_DEVIATIONS * deviation)
    return Norm(middle, middle + excess)


def _worst_first(standing: Standing) -> tuple[bool, float, str, str]:
    ratio = max(standing.ratio(LOAD) or 0, standing.ratio(LOSS) or 0)
    return not standing.stands_out, -ratio, standing.train_id, standing.component

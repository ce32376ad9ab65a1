"""A report's charts as plain data. The dashboard's `charts/chart.js` draws them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.times import Micros

_HORIZONTAL = ("x", "left", "right")
_MICROS_IN_A_MILLISECOND = 1000

Notes: TypeAlias = Sequence[str] | None
"""What the tooltip says of each point, in place of its height."""


@dataclass(frozen=True, slots=True)
class Axis:
    title: str = ""
    timed: bool = False
    """Its values are `Micros`. Only the horizontal axis can be timed."""
    names: Sequence[str] | None = None
    """0 stands for the first of these, 1 for the second. Rows run from the top down."""

    def to_json(self) -> dict[str, Any]:
        return {"title": self.title, "timed": self.timed, "names": self.names}


@dataclass(frozen=True, slots=True)
class Mark:
    """Made by the functions below."""

    shape: str
    name: str
    """For the legend and the tooltip."""
    look: str | None
    """A class of `styles/marks.css`, or None for the next of the colours."""
    columns: Mapping[str, ArrayLike | None]
    """Each holds one value for each point, or one for all of them."""

    def to_json(self, timed: bool) -> dict[str, Any]:
        given = {key: np.atleast_1d(each) for key, each in self.columns.items() if each is not None}
        arrays = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
        columns = [
            _milliseconds(array) if timed and key in _HORIZONTAL else _listed(array)
            for key, array in arrays.items()
        ]
        points = [dict(zip(arrays, point, strict=True)) for point in zip(*columns, strict=True)]
        return {"shape": self.shape, "name": self.name, "look": self.look, "points": points}


@dataclass(frozen=True, slots=True)
class Chart:
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    height: int | None = None
    """In pixels."""
    has_legend: bool = True

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": "chart",
            "label": ", ".join(filter(None, [self.title, self.y.title, self.x.title])),
            "title": self.title,
            "x": self.x.to_json(),
            "y": self.y.to_json(),
            "height": self.height,
            "hasLegend": self.has_legend,
            "marks": [mark.to_json(self.x.timed) for mark in self.marks],
        }


@dataclass(frozen=True, slots=True)
class Periods:
    """Stretches of time that are marked in every lane of a `Timeline`."""

    name: str
    look: str
    spans: Sequence[tuple[Micros, Micros]]


@dataclass(frozen=True, slots=True)
class Timeline:
    """A lane each for the score, the time under load and the signals, as on the dashboard."""

    times: Ints
    step: Micros
    scores: Floats
    load_shares: Floats
    signals: Mapping[str, Floats]
    periods: Sequence[Periods]

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": "timeline",
            "times": _milliseconds(self.times),
            "step": self.step / _MICROS_IN_A_MILLISECOND,
            "scores": _listed(self.scores),
            "loadShares": _listed(self.load_shares),
            "signals": [{"name": name, "values": _listed(v)} for name, v in self.signals.items()],
            "periods": [
                {"name": each.name, "look": each.look, "spans": _milliseconds(each.spans)}
                for each in self.periods
                if each.spans
            ],
        }


def line(
    name: str, x: ArrayLike, y: ArrayLike, look: str | None = None, notes: Notes = None
) -> Mark:
    """`x` rises. The line breaks where `y` is NaN."""
    return Mark("line", name, look, {"x": x, "y": y, "note": notes})


def dots(
    name: str, x: ArrayLike, y: ArrayLike, look: str | None = None, notes: Notes = None
) -> Mark:
    return Mark("dots", name, look, {"x": x, "y": y, "note": notes})


def interval(name: str, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Mark:
    return Mark("ribbon", name, "interval", {"x": x, "low": low, "high": high})


def stacked(x: ArrayLike, shares: Mapping[str, Floats]) -> list[Mark]:
    """Each of `shares` is drawn on top of those before it."""
    tops = np.cumsum(list(shares.values()), axis=0)
    return [
        Mark("ribbon", name, None, {"x": x, "low": top - own, "high": top, "note": _percent(own)})
        for (name, own), top in zip(shares.items(), tops, strict=True)
    ]


def level(name: str, y: float, look: str = "guide") -> Mark:
    return Mark("level", name, look, {"y": y})


def upright(name: str, x: float) -> Mark:
    return Mark("upright", name, "guide", {"x": x})


def bars(name: str, lengths: Floats) -> Mark:
    """One for each named row, from 0 to the right."""
    rows = np.arange(len(lengths))
    sides: dict[str, ArrayLike] = {
        "left": 0,
        "right": lengths,
        "low": rows - 0.3,
        "high": rows + 0.3,
    }
    return Mark("boxes", name, "bar", {"x": lengths, "y": rows, **sides})


def cells(
    name: str, x: ArrayLike, width: float, values: Floats, *, captioned: bool = False
) -> Mark:
    """A heat map, with a row of `values` for each named row and a column that starts at each `x`.

    The colour runs from 0 to the highest value. With captions it starts at the lowest.
    """
    rows, columns = np.nonzero(np.isfinite(values))
    known = values[rows, columns]
    highest = known.max(initial=0)
    lowest = known.min(initial=highest) if captioned else 0
    left = np.asarray(x)[columns]
    texts = [f"{value:.3f}" for value in known]
    sides: dict[str, ArrayLike] = {
        "left": left,
        "right": left + width,
        "low": rows - 0.5,
        "high": rows + 0.5,
    }
    looks: dict[str, ArrayLike | None] = {
        "shade": (known - lowest) / (highest - lowest or 1),
        "note": texts,
        "caption": texts if captioned else None,
    }
    key = f"{name} (full colour is {highest:.3f})"
    return Mark("boxes", key, "heat", {"x": left, "y": rows, **sides, **looks})


def frame(name: str, row: int, column: int) -> Mark:
    """Picks out one cell between named rows and named columns."""
    sides = {"left": column - 0.5, "right": column + 0.5, "low": row - 0.5, "high": row + 0.5}
    return Mark("boxes", name, "chosen", sides)


def _percent(shares: Floats) -> list[str]:
    return [f"{share:.0%}" for share in shares]


def _milliseconds(instants: ArrayLike) -> Any:
    return (np.asarray(instants) // _MICROS_IN_A_MILLISECOND).tolist()


def _listed(values: np.ndarray[Any, Any]) -> list[Any]:
    """Seven digits are more than a chart can show, and make the file half as large."""
    if values.dtype.kind != "f":
        return list(values.tolist())
    return [float(f"{each:.7g}") if math.isfinite(each) else None for each in values.tolist()]

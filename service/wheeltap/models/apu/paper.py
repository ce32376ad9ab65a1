"""The `paper` judge: the published features and algorithm, with every flagged window an alarm."""

import functools
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.packing import State
from wheeltap.domain.times import MINUTE
from wheeltap.models.apu.baseline import Comparison
from wheeltap.models.apu.drift import Shift
from wheeltap.models.apu.layout import Layout, Statistic
from wheeltap.models.apu.published import KEPT_POINTS, Outcome, TreesAndNeighbour
from wheeltap.models.apu.summaries import Points, Summaries
from wheeltap.models.apu.watch import Watch

_PATIENCE = (0, 10 * MINUTE)  # The paper has no episodes; this only joins nearby flags into one.
_STATISTICS = 4  # Mean, median, deviation and variance, each for every analog signal in turn.
_NORMAL_DEVIATIONS = 3
_NOT_IN_THE_PAPER = ("Reservoirs", "Flowmeter")


class PaperJudge:
    _means: Ints
    _medians: Ints
    _spreads: Ints
    _first_points: Points
    _model: TreesAndNeighbour | None

    def __init__(self, layout: Layout, warmup: int, watch: Watch) -> None:
        self._warmup, self._watch = warmup, watch
        self._start_afresh(layout)

    @property
    def is_warm(self) -> bool:
        return self._model is not None

    @property
    def is_blind(self) -> bool:
        """None of the signals so far is one that the paper uses."""
        return not len(self._means)

    def judge(self, summaries: Summaries, rows: Ints) -> Floats:
        scores = np.full(len(rows), np.nan)
        if summaries.medians is None or self.is_blind:
            return scores
        means, spreads = (summaries.points[rows][:, of] for of in (self._means, self._spreads))
        medians = summaries.medians[rows][:, self._medians]
        features = np.hstack([means, medians, spreads, spreads.astype(float) ** 2])
        for index, row in enumerate(rows.tolist()):
            if self._model is None:
                self._warm_up(features[index])
                continue
            compare = functools.partial(
                self._compare, summaries.points[row], outcome := self._model.update(features[index])
            )
            scores[index] = score = outcome.score
            if score > 1 and self._is_dismissed(summaries.points[row], compare()):
                scores[index] = score = 1.0
            start, span = int(summaries.starts[row]), float(summaries.spans[row])
            self._watch.step(
                self._layout, _PATIENCE, start, span, score if score > 1 else 0, compare
            )
        return scores

    def normal_range(self) -> tuple[Points, Points] | None:
        if self._model is None:
            return None
        centres, deviations = (self._in_layout(row) for row in self._model.scaling)
        reach = _NORMAL_DEVIATIONS * deviations
        return (centres - reach).astype(np.float32), (centres + reach).astype(np.float32)

    def shifts(self) -> list[Shift]:
        """The published scaler follows every change and reports none."""
        return []

    def widen(self, layout: Layout) -> None:
        """The published features are fixed, so a new analog signal means a new warm-up."""
        if len(_published_signals(layout)) > len(self._means):
            self._start_afresh(layout)
        self._layout = layout

    def to_state(self) -> State:
        return {
            "windows_seen": self.windows_seen,
            "first_points": self._first_points,
            "model": self._model and self._model.to_state(),
        }

    def restore(self, state: State) -> Self:
        self.windows_seen, self._first_points = state["windows_seen"], state["first_points"]
        self._model = state["model"] and TreesAndNeighbour.from_state(state["model"])
        return self

    def _start_afresh(self, layout: Layout) -> None:
        self._layout = layout
        analog = _published_signals(layout)
        self._medians = np.array(list(analog.values()), np.int64)
        self._means, self._spreads = (
            np.array([layout.index(name, statistic) for name in analog], np.int64)
            for statistic in (Statistic.MEAN, Statistic.SPREAD)
        )
        self.windows_seen = 0
        self._first_points = np.empty((0, _STATISTICS * len(analog)), np.float32)
        self._model = None

    def _warm_up(self, features: Floats) -> None:
        earlier = self._first_points[-(KEPT_POINTS - 1) :]
        self._first_points = np.concatenate([earlier, features[None]], dtype=np.float32)
        self.windows_seen += 1
        if self.windows_seen >= self._warmup:
            self._model = TreesAndNeighbour.fit(self._first_points.astype(float))
            self._first_points = self._first_points[:0].copy()

    def _compare(self, point: Points, outcome: Outcome) -> Comparison:
        steps = np.abs(outcome.steps).reshape(_STATISTICS, -1)
        strengths = np.zeros(len(point))
        strengths[self._means], strengths[self._spreads] = steps[:2].max(0), steps[2:].max(0)
        strengths *= outcome.score / strengths.max()
        return Comparison(point.astype(float), self._in_layout(outcome.neighbour), strengths)

    def _is_dismissed(self, point: Points, comparison: Comparison) -> bool:
        strongest = comparison.strengths.argmax()
        patterns = self._watch.casebook.harmless()
        return any(np.isnan(pattern.without(point)[strongest]) for pattern in patterns)

    def _in_layout(self, features: Floats) -> Floats:
        placed = np.full(len(self._layout.features), np.nan)
        placed[self._means], _, placed[self._spreads], _ = features.reshape(_STATISTICS, -1)
        return placed


def _published_signals(layout: Layout) -> dict[str, int]:
    """The signals that the paper uses, each with its place among the analog ones."""
    analog = [sensor.name for sensor in layout.sensors if not sensor.digital]
    return {name: place for place, name in enumerate(analog) if name not in _NOT_IN_THE_PAPER}

"""Learns a compressor's levels from its own load cycles, whatever their scale."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.levels import CompressorLevels, likely_unit
from wheeltap.domain.packing import State
from wheeltap.domain.signals import AMPERES, BAR, CELSIUS
from wheeltap.domain.state import Stateful
from wheeltap.models.apu import level_tally as tally
from wheeltap.models.apu.working_levels import WorkingLevels


class LevelLearner(Stateful):
    """Each healthy cycle is one observation of each level. Until there are enough, it guesses.

    A leak shows no healthy cycles, so it is not learned. `levels` changes a few times in a unit's
    first hours, at readings that do not depend on how they were cut into batches.
    """

    _memory: Floats
    _table: Floats
    _observed: Floats
    _previous: Floats

    def __init__(self, stated: CompressorLevels) -> None:
        self.stated = {name: float(level) for name, level in stated.stated().items()}
        self._memory = np.zeros(tally.MEMORY_FIELDS)
        self._table = np.zeros((len(tally.NAMES), 6))
        self._table[:, tally.VALUE] = tally.PORTO
        self._observed = np.zeros((len(tally.NAMES), tally.OBSERVATIONS))
        self._previous = np.full(len(tally.SIGNALS), np.nan)
        self.widen(())
        self._update()

    def widen(self, signals: tuple[str, ...]) -> None:
        self._roles = np.array([signals.index(s) if s in signals else -1 for s in tally.SIGNALS])
        self._wanted = [
            level for level, row in zip(tally.SHOWS, self._roles, strict=True) if row >= 0
        ]
        self._note_if_done()

    def reopen(self) -> None:
        """Keep each learned level only until the unit's next cycles outvote it."""
        table = self._table
        table[:, tally.STAGE] = np.minimum(table[:, tally.STAGE], tally.LEARNED)
        table[:, tally.COUNT] = table[:, tally.STAGE] * tally.ENOUGH
        table[:, tally.MEDIAN] = table[:, tally.VALUE]
        table[:, tally.PEAK] = 0
        self._observed[:] = table[:, [tally.VALUE]]
        self._memory[tally.TRUST] = table[tally.LOADED, tally.COUNT]
        self._memory[tally.MEANS_SEEN] = 0
        self._update()

    def assume_porto(self) -> None:
        """Begin as if Porto's levels had been learned, for the signals that there are."""
        stages = self._table[:, tally.STAGE]
        stages[self._wanted] = tally.LEARNED
        stages[[tally.CUT_IN, tally.IDLE]] = stages[[tally.CUT_OUT, tally.LOADED]]
        self.reopen()

    def learn(self, times: Ints, raw: Floats, serviced: Flags) -> int:
        """Read up to the reading from which `levels` is new, and return its row or the length."""
        if self._is_done:
            return len(times)
        row = tally.learn(
            times, raw, serviced, self._roles, tally.BOUNDS, tally.PORTO, tally.PORTO_MEAN,
            self._memory, self._table, self._observed, self._previous,
        )  # fmt: skip
        if row < len(times):
            self._update()
        return row

    @property
    def reads_means(self) -> bool:
        """Whether the readings that it learned from were too far apart to show single cycles."""
        return bool(self._memory[tally.READS_MEANS])

    def learned(self) -> dict[str, float]:
        """The levels that the unit has shown, be they stated or not."""
        rows = zip(tally.NAMES, self._table.tolist(), strict=True)
        return {name: row[tally.VALUE] for name, row in rows if row[tally.STAGE]}

    def _restore(self, state: State) -> None:
        super()._restore(state)
        self._update()

    def _update(self) -> None:
        shown = dict(zip(tally.NAMES, self._table[:, tally.VALUE].tolist(), strict=True))
        levels = shown | self.stated
        known = self.stated.keys() | self.learned().keys()
        for low, high in (("cut_in", "cut_out"), ("idle_current", "loaded_current")):
            # Where one of a pair is stated, the other gives way and keeps its proportion to it.
            share = min(shown[low] / shown[high], 1 - tally.NARROWEST_BAND)
            is_crossed = levels[low] >= levels[high]
            if low not in self.stated and (is_crossed or low not in known):
                levels[low] = levels[high] * share
            elif is_crossed:
                levels[high] = levels[low] / max(share, 0.5)
        measures = ((BAR, "cut_out"), (AMPERES, "loaded_current"), (CELSIUS, "oil_temperature"))
        units = [(ours, likely_unit(shown[name], ours)) for ours, name in measures]
        self.levels = WorkingLevels(
            **levels,
            known=tuple(name for name in tally.NAMES if name in known),
            mistaken=tuple((ours, unit) for ours, unit in units if unit != ours),
        )
        self._note_if_done()

    def _note_if_done(self) -> None:
        stages = self._table[:, tally.STAGE].tolist()
        self._is_done = all(stages[level] == tally.FINAL for level in self._wanted)

"""What data shows that a repair has worked, and how much of it is needed.

Having no data never counts. Nor does data in which the fault could not have shown.
"""

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.fleet import Component
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, Micros
from wheeltap.methods.anomaly import wording
from wheeltap.models.apu import tally
from wheeltap.models.apu.detector import ScoredWindows
from wheeltap.models.apu.episode_tracker import Excursion
from wheeltap.models.apu.features import LOAD, TERMS, FeatureLayout, Statistic
from wheeltap.models.apu.persistence import Delays
from wheeltap.models.apu.summaries import Summaries
from wheeltap.monitor.depot_visits import DepotVisits
from wheeltap.monitor.quality import UNIT
from wheeltap.monitor.recent_events import RecentEvents
from wheeltap.monitor.repair_check import DEPARTURES, ON_EVENTS, RepairCheck, code_of, signals_of

_CALMS = 2  # Times the calm that would end an alarm by itself.
_FEWEST_WINDOWS = 3
_QUIET_SPELL = 5 * DAY
_QUIET_DAYS = 7
_STOPPED_SIGNALS = 3

_AWAITED = {
    AlarmKind.APU_ANOMALY: "normal readings from service",
    AlarmKind.RECURRING_FAULT: f"{_QUIET_SPELL // DAY} days of service without another excursion",
    AlarmKind.LIMIT_EXCEEDED: "readings from service that keep within the limit",
    AlarmKind.DATA_QUALITY: "sound readings from service",
    AlarmKind.DEGRADATION_LIMIT: "enough new measurements to forecast from",
    AlarmKind.END_OF_LIFE: "enough new measurements to show a long life ahead",
} | dict.fromkeys(ON_EVENTS, f"{_QUIET_DAYS} days on which the train logs events, but not the code")
_SHOWN = {
    AlarmKind.APU_ANOMALY: "Readings are back to normal, and have been for {} of service.",
    AlarmKind.RECURRING_FAULT: "The fault has not come back in {} of service.",
    AlarmKind.LIMIT_EXCEEDED: "Readings have kept within the limit for {} of service.",
    AlarmKind.DATA_QUALITY: "Sound readings have been arriving for {} of service.",
    AlarmKind.DEGRADATION_LIMIT: "The forecast from new measurements stays clear of the limit.",
    AlarmKind.END_OF_LIFE: "New measurements show the unit to be far from the end of its life.",
}


def awaited(alarm: Alarm) -> str:
    return f"Not verified yet: waiting for {_AWAITED[alarm.kind]}."


def weigh_windows(check: RepairCheck, component: Component, scored: ScoredWindows) -> None:
    """Add up the sound time in service. Any sign of the fault starts the count again."""
    summaries = scored.summaries
    layout = summaries.layout
    names = signals_of(check.alarm)
    signals = [name for name in layout.signals if component.signal(name).name in names]
    if len(signals) < len(names):
        return
    needed = _time_needed(check.alarm, layout)
    spans = summaries.spans * _could_show(check, scored, signals)
    setbacks = _setbacks(check.alarm, component, scored, signals)
    for row in np.flatnonzero(summaries.starts > check.counted_until).tolist():
        check.counted_until = int(summaries.starts[row])
        check.sound_for = 0.0 if setbacks[row] else check.sound_for + float(spans[row])
        if check.sound_for >= needed:
            shown = _SHOWN[check.alarm.kind].format(_in_words(needed))
            check.passed = (check.counted_until + layout.window, shown)
            return


def weigh_events(check: RepairCheck, recent: RecentEvents, visits: DepotVisits) -> None:
    """Other events show that the train is in use, and that its diagnostics would have told."""
    code = code_of(check.alarm) or ""
    times = recent.events.times_of(code)
    again = times[(times > check.since) & (times <= (recent.newest or 0))]
    if check.slot and len(again):  # The code of a `fault_code` alarm raises the next one itself.
        check.code_seen_at = int(again[0])
    times = recent.events.times
    is_new = (times // DAY > check.counted_until // DAY) & (times <= (recent.newest or 0))
    for time in times[is_new].tolist() if check.needs_evidence else ():
        if time // DAY > check.counted_until // DAY and not visits.includes(time):
            check.counted_until = time
            check.sound_for += DAY
            if check.sound_for >= _QUIET_DAYS * DAY:
                shown = f"The train has logged events on {_QUIET_DAYS} days, and code {code}"
                check.passed = (time, f"{shown} was not among them.")
                return


def weigh_forecast(check: RepairCheck, sound_at: Micros | None) -> None:
    if sound_at is not None:
        check.passed = (sound_at, _SHOWN[check.alarm.kind])


def _time_needed(alarm: Alarm, layout: FeatureLayout) -> Micros:
    if alarm.kind is AlarmKind.RECURRING_FAULT:
        return _QUIET_SPELL
    calm = Delays.usual(layout.window, is_apu=layout.is_apu).to_close
    return max(_CALMS * calm, _FEWEST_WINDOWS * layout.window)


def _could_show(check: RepairCheck, scored: ScoredWindows, signals: list[str]) -> Flags:
    """The windows in which the fault's signals came and, but for a logger's fault, were at work."""
    summaries = scored.summaries
    layout = summaries.layout
    shows: Flags = np.asarray(_tallied(summaries, signals, tally.COUNT).all(axis=1))
    if check.alarm.kind is AlarmKind.DATA_QUALITY:
        return shows
    # A trailing mean is unknown until it is all from after the repair, and while a unit stands by.
    series = [*signals, LOAD] if LOAD in check.alarm.details.get("compressor", ()) else signals
    features = [layout.index(name, Statistic.TRAILING) for name in series]
    shows &= ~np.isnan(summaries.points[:, [f for f in features if f is not None]]).any(axis=1)
    if check.alarm.kind in DEPARTURES:
        shows &= scored.scores <= 1
    return shows & ~_stands_still(summaries, check.standstill_levels or {})


def _stands_still(summaries: Summaries, levels: dict[str, float]) -> Flags:
    """A bad bearing is as cool as a good one while the train stands."""
    means = dict(zip(summaries.layout.series, summaries.means(), strict=True))
    stopped = np.zeros(len(summaries), int)
    for name in levels.keys() & means.keys():
        stopped += means[name] <= levels[name]
    return stopped >= min(max(len(levels), 1), _STOPPED_SIGNALS)


def _setbacks(
    alarm: Alarm, component: Component, scored: ScoredWindows, signals: list[str]
) -> Flags:
    """The windows with a sign of the fault, though maybe too little to raise it again."""
    summaries = scored.summaries
    if alarm.kind is AlarmKind.APU_ANOMALY:
        return scored.scores > 1
    if alarm.kind is AlarmKind.RECURRING_FAULT:
        ends = [each.known_at for each in scored.cleared if _involves(each, alarm, component)]
        return np.isin(summaries.starts + summaries.layout.window, ends)
    if alarm.kind is AlarmKind.LIMIT_EXCEEDED:
        means = summaries.means()[summaries.layout.series.index(signals[0])]
        limit = alarm.details["limit"]
        shown = np.array([component.signal(signals[0]).shown(mean) for mean in means.tolist()])
        return np.asarray(shown > limit if alarm.details["side"] == "high" else shown < limit)
    is_refused = _tallied(summaries, signals, tally.REFUSED).any(axis=1)
    is_mistaken = alarm.details.get("fault") == UNIT and bool(summaries.layout.levels.mistaken)
    return np.asarray(is_refused | (summaries.windows[:, tally.FROZEN] > 0) | is_mistaken)


def _involves(excursion: Excursion, alarm: Alarm, component: Component) -> bool:
    """Whether it shows the signal that leads the alarm."""
    shown = wording.evidence(excursion.layout, excursion.snapshot.comparison, component)
    return not alarm.signals or any(each.name == alarm.signals[0].name for each in shown)


def _tallied(summaries: Summaries, signals: list[str], field: int) -> Floats:
    rows = [len(TERMS) + summaries.layout.rows[name] for name in signals]
    return summaries.sums[:, rows, field]


def _in_words(span: Micros) -> str:
    units = {"day": DAY, "hour": HOUR, "minute": MINUTE, "second": SECOND}
    name, unit = next((each for each in units.items() if span % each[1] == 0), ("second", SECOND))
    count = span / unit
    return f"{count:g} {name}{'s' * (count != 1)}"

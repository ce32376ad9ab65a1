from dataclasses import replace

import numpy as np
import pytest

from tests.support.stored import alarm, publish
from tests.support.streams import START
from wheeltap import clock
from wheeltap.domain.batches import SENSOR_MEANS, Events, Series
from wheeltap.domain.errors import TooLargeError
from wheeltap.domain.history import HistoryWindows
from wheeltap.domain.records import RemoveMeasurement
from wheeltap.domain.times import DAY
from wheeltap.store.alarms import AlarmFilter
from wheeltap.store.retention import Retention, prune

TEN_DAYS = Retention(*[10 * DAY] * 6)


def window(start):
    return replace(HistoryWindows.blank(np.array([start]), ("TP2",)), means=np.ones((1, 1)))


def test_events_are_kept_once_and_as_text(store):
    file = Events.of([START] * 3, ["0642", "642", "'; DROP TABLE events; --"])
    publish(store, events=[file, file])
    assert store.history.all_events(10)["T"].codes == ("'; DROP TABLE events; --", "0642", "642")
    with pytest.raises(TooLargeError, match="max_job_rows"):
        store.history.all_events(2)


def test_a_series_comes_back_in_order(store):
    for steps in ([3, 4], [1, 2]):
        part = Series.of(np.array(steps), {"value": np.array(steps) / 2})
        publish(store, series=[("measurements", part)])
    assert store.history.series("measurements", 10)["T"].column("value").tolist() == [
        0.5,
        1,
        1.5,
        2,
    ]


def test_history_ages_by_the_trains_own_clock(store):
    for day in range(30):
        now = START + day * DAY
        publish(store, clock=now, windows=[window(now)], events=[Events.of([now], ["A"])])
    publish(store, "old", clock=DAY, windows=[window(DAY)])
    prune(store.database, TEN_DAYS, clock.now())
    assert len(store.history.windows("T", 0, now)) == len(store.history.all_events(99)["T"]) == 11
    assert len(store.history.windows("old", 0, now)) == 1


@pytest.mark.parametrize("stray_days", [[3650], [-3650], [40], [400, 3650, 3650.01, 3650.02]])
def test_stray_dates_expire_nothing(store, stray_days):
    real = [START + day * DAY for day in range(15)]
    for time in real + [START + round(day * DAY) for day in stray_days]:
        means = (SENSOR_MEANS, Series.of(np.array([time]), {"TP2": np.ones(1)}, timed=True))
        publish(store, windows=[window(time)], events=[Events.of([time], ["A"])], series=[means])
    prune(store.database, TEN_DAYS, clock.now())
    for times in (
        store.history.windows("T", 0, real[-1]).starts,
        store.history.all_events(99)["T"].times,
        store.history.series(SENSOR_MEANS, 99)["T"].steps,
    ):
        assert [time for time in times if time <= real[-1]] == real[-11:]


def test_an_open_alarm_never_expires(store):
    store.outbox.register("pager")
    publish(store, alarms=[alarm("open"), alarm("over", ended_at=START)])
    prune(store.database, TEN_DAYS, clock.now())
    assert len(store.alarms.changed(AlarmFilter()).items) == 2
    prune(store.database, TEN_DAYS, clock.now() + 11 * DAY)
    assert [item["id"] for item in store.alarms.changed(AlarmFilter()).items] == ["open"]
    assert store.outbox.backlog("pager") == 0


def test_parts_that_begin_at_one_step_do_not_replace_each_other(store):
    for length in (8, 2, 2):
        part = Series.of(np.arange(length), {"value": np.ones(length)})
        publish(store, series=[("measurements", part)])
    assert len(store.history.series("measurements", most=10)["T"]) == 8


def test_a_recent_event_does_not_expire_old_readings(store):
    now = clock.now()
    publish(store, clock=now, windows=[window(START)], events=[Events.of([now], ["A"])])
    prune(store.database, TEN_DAYS, now)
    assert len(store.history.windows("T", 0, now)) == 1


def test_measurements_are_corrected_removed_and_restored_and_take_room_once(store):
    history = Series.of(np.arange(1, 7), {"force": np.arange(6.0), "oil": np.ones(6)})

    def stored_after(*changes):
        publish(store, measurements=[(1, change) for change in changes])
        return store.history.measurements_of("T", 1, most=6)

    growing = [history.take(slice(end)) for end in range(1, 7)]
    corrected = stored_after(*growing, Series.of([2], {"force": [9.0]}))
    assert corrected.values[:, 1].tolist() == [9, 1]
    removed = stored_after(RemoveMeasurement(3), RemoveMeasurement(4, "oil"))
    np.testing.assert_array_equal(removed.column("oil"), [1, 1, np.nan, 1, 1])
    prune(store.database, TEN_DAYS, clock.now() + 11 * DAY)
    assert not len(stored_after())
    np.testing.assert_array_equal(stored_after(history).values, history.values)
    publish(store, measurements=[(2, growing[0])])
    assert list(store.history.all_measurements(10)) == ["T (part 1)", "T"]

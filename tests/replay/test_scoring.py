"""Scoring, on timelines small enough to check by eye. Times are in hours."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.domain.alarms import Alarm, AlarmKind, Severity
from wheeltap.domain.times import HOUR
from wheeltap.formats import Failure
from wheeltap.replay.scoring import score_train

WEEK = range(168)


def at(hours):
    return None if hours is None else round(hours * HOUR)


def alarm(start, end, kind=AlarmKind.APU_ANOMALY):
    times = at(start), at(start + 1), at(end)
    return Alarm(f"from {start}", "t", kind, Severity.WARNING, *times, 2.0, "", (), "")


def failure(start, end, train_id=None):
    return Failure(at(start), at(end), train_id)


def score(alarms, failures, hours=WEEK, period=(None, None)):
    starts = np.array(hours, np.int64) * HOUR
    return score_train("t", alarms, failures, starts, HOUR, tuple(map(at, period)))


def test_a_warning_counts_from_when_it_was_raised_and_finds_no_failure():
    warnings = [
        alarm(*span, AlarmKind.RECURRING_FAULT) for span in ((9, 40), (29, 52), (149, None))
    ]
    failures = [failure(11.9, 13), failure(12, 14), failure(52, 53), failure(160, 161)]
    scoring = score(warnings, failures)
    assert [each.warned_at for each in scoring.outcomes] == [None, at(10), None, at(150)]
    assert (scoring.warned, scoring.found, scoring.false_alarm_ids) == (2, 0, [])
    assert scoring.warning_share == pytest.approx((42 + 18) / 168)


def test_one_hit_finds_a_failure_but_earns_only_its_own_windows():
    scoring = score([alarm(12, 13)], [failure(10, 20), failure(50, 60)])

    assert [outcome.delay_minutes for outcome in scoring.outcomes] == [180, None]
    assert (scoring.found, scoring.precision, scoring.recall) == (1, 1, 1 / 20)
    assert scoring.f1 == pytest.approx(2 / 21)


def test_an_alarm_is_false_only_beyond_two_hours_of_every_failure():
    alarms = [alarm(5, 7), alarm(7, 8), alarm(22, 23), alarm(23, 24)]
    scoring = score(alarms, [failure(10, 20)])

    assert scoring.false_alarm_ids == ["from 5", "from 23"]
    assert (scoring.found, scoring.false_alarms_per_week) == (0, 2)


def test_an_open_alarm_lasts_to_the_end_and_may_come_early():
    scoring = score([alarm(150, None)], [failure(160, 500)])
    assert (scoring.median_delay_minutes, scoring.recall, scoring.alarmed_windows) == (-540, 1, 18)


def test_other_kinds_and_other_trains_do_not_count():
    scoring = score([alarm(10, 20, AlarmKind.DATA_QUALITY)], [failure(10, 20, "another")])
    assert (scoring.outcomes, scoring.false_alarm_ids, scoring.f1) == ([], [], None)


def test_only_the_period_is_scored():
    alarms = [alarm(5, 6), alarm(100, 101)]
    scoring = score(alarms, [failure(20, 30), failure(90, 90)], period=(84, 10_000))

    assert [outcome.start for outcome in scoring.outcomes] == [at(90)]
    assert (scoring.false_alarm_ids, scoring.train_weeks, scoring.windows) == (
        ["from 100"],
        0.5,
        84,
    )


spans = st.lists(st.tuples(st.integers(0, 80), st.integers(1, 20)), max_size=4)


@given(spans, spans, st.sets(st.integers(0, 50), min_size=1))
def test_windows_with_data_are_counted_as_a_plain_loop_would(alarmed, failing, hours):
    alarmed, failing = ([(a / 2, (a + n) / 2) for a, n in some] for some in (alarmed, failing))

    def touched(some):
        return {hour for hour in hours for start, end in some if start < hour + 1 and hour < end}

    scoring = score([alarm(*s) for s in alarmed], [failure(*s) for s in failing], sorted(hours))

    assert scoring.alarmed_windows == len(touched(alarmed))
    assert scoring.failing_windows == len(touched(failing))
    assert scoring.alarmed_failing_windows == len(touched(alarmed) & touched(failing))

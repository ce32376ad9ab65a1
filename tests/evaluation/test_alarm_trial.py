import numpy as np

from wheeltap.domain.times import DAY
from wheeltap.evaluation.alarm_trial import AlarmTrial


def tried(steps, event_days):
    """A day is `O` if it opens an alarm, and `k` if it only keeps one open."""
    marks = np.array(list(steps))
    trial = AlarmTrial(DAY, horizon=3 * DAY, longest_lull=2 * DAY)
    events = (np.array(event_days) * DAY).astype(np.int64)
    trial.add(np.arange(len(marks)) * DAY, marks == "O", marks == "k", events)
    return trial


def test_events_are_caught_or_missed_and_alarms_are_counted_by_episode():
    trial = tried("kOk.k.......O.O....k..........", [2.5, 2.6, 6.5, 20.5, 99])
    assert trial.headline() == (
        "Would have caught 2 of 3, a median of 54 hours ahead, "
        "with 1 false alarm a month for the fleet."
    )


def test_an_alarm_that_opens_after_the_event_is_false():
    trial = tried("...O......", [2.5])
    assert (trial.events, trial.leads, trial.false_alarms) == (1, [], 1)
    assert tried(".....", []).headline().startswith("Would have had nothing to catch")

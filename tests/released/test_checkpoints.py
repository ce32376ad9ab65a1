"""Released checkpoints, log records and models load, and give the results that they gave.

These need no service, so they are the quickest way to learn that a stored key has been renamed.
"""

import json
from collections import defaultdict
from functools import cache

import pytest

from tests.support.released import (
    Monitor,
    assert_still,
    load_models,
    model_files,
    model_saved_again,
    read_archive,
    recorded,
    stored_values,
)
from wheeltap.domain.packing import unpack
from wheeltap.models import ApuDetector

DETECTOR_SETTINGS = {"window", "warmup", "preset", "first_stage"}


def recorded_cases():
    """The files of each, by `release/variant/train`."""
    cases = defaultdict(dict)
    for archive in recorded("checkpoints.tar.xz"):
        for path, content in read_archive(archive).items():
            case, _, name = path.rpartition("/")
            cases[f"{archive.parent.name}/{case}"][name] = content
    return dict(cases)


CASES = recorded_cases()


@cache
def models_of(release):
    return load_models(model_files(release))


def restored(case):
    release, _, owner = case.split("/")
    options = json.loads(CASES[case]["expected.json"])["apu_options"]
    return Monitor(owner, options, models_of(release), CASES[case]["checkpoint"])


def lasting(standing):
    """A later release may wait for other things, and so wake at other times."""
    return {key: value for key, value in standing.items() if key != "wake_at"}


def in_all(results):
    """For the same reason, a result may come with a later record."""
    return {key: [item for each in results for item in each[key]] for key in results[0]}


def episodes(alarms):
    """An open anomaly's text now follows the readings, so its updates come at other times."""
    anomalies = {alarm["id"]: alarm for alarm in alarms if alarm["kind"] == "apu_anomaly"}
    kept = ("id", "state", "severity", "started_at", "raised_at", "ended_at", "model_version")
    others = [alarm for alarm in alarms if alarm["id"] not in anomalies]
    return others + [{key: alarm[key] for key in kept} for alarm in anomalies.values()]


def verdict(score):
    return "normal" if score is not None and score <= 1 else score


@pytest.mark.parametrize("case", CASES)
def test_a_checkpoint_goes_on_as_it_did(case):
    files = CASES[case]
    expected = json.loads(files["expected.json"])
    monitor = restored(case)

    assert_still(lasting(expected["restored"]), monitor.standing(), "restored")
    results = [monitor.apply(files[name]) for name in sorted(files) if name.endswith(".record")]
    if case in ("0.1.0/default/motor", "0.1.0/default/turnout"):
        # Release 0.1.0 judged a batch by its last row alone. This one passes a failure or a
        # service, and the rows before that now turn the alarm critical, as they do one by one.
        (released,) = expected["results"][-1]["alarms"]
        same = {key: released[key] for key in ("id", "state", "started_at", "ended_at")}
        assert_still(same | {"severity": "critical"}, results[-1]["alarms"][-1], "resolved")
        expected["results"][-1]["alarms"] = results[-1]["alarms"] = []
    if monitor.standing()["status"]["held"] > expected["finally"]["status"]["held"]:
        results.append(monitor.apply(monitor.tick_record()))
    released, found = in_all(expected["results"]), in_all(results)
    standing = monitor.standing()
    if case.startswith(("0.1.0/default/", "0.1.0/river/")):
        # The trees now choose other candidates, which moves the scores of normal windows.
        for each in (released, found):
            each["scores"] = [verdict(score) for score in each["scores"]]
        for each in (expected["finally"], standing):
            each["status"]["score"] = verdict(each["status"]["score"])
    for each in (released, found):
        each["alarms"] = episodes(each["alarms"])
    for each in (expected["finally"], standing):
        each["open_alarms"] = episodes(each["open_alarms"])
    assert_still(released, found, "results")
    assert_still(lasting(expected["finally"]), standing, "finally")


@pytest.mark.parametrize("case", CASES)
def test_a_checkpoint_is_saved_again_with_every_key_and_value(case):
    """A key that is read with a default can be renamed without any effect on the next records.

    A release that changes keys on purpose raises the format's number and converts older states.
    """
    released = stored_values(CASES[case]["checkpoint"])
    saved_again = stored_values(restored(case).checkpoint())
    if saved_again["format"] == released["format"]:
        assert_still(released, saved_again, "checkpoint")


@pytest.mark.parametrize("case", [case for case in CASES if case.startswith("0.1.0/")])
def test_a_detector_alone_is_restored_from_its_released_state(case):
    options = json.loads(CASES[case]["expected.json"])["apu_options"]
    state = unpack(CASES[case]["checkpoint"])["apu"]["detector"]
    detector = ApuDetector(**{key: options[key] for key in options.keys() & DETECTOR_SETTINGS})
    detector.restore(state)
    assert list(detector.signals) == state["summariser"]["signals"]
    assert detector.is_suspicious == (state["watch"]["persistence"]["evidence"] > 0)
    assert detector.watched is None  # An episode that was open stays one.


@pytest.mark.parametrize("release", sorted({case.split("/")[0] for case in CASES}))
def test_a_model_is_saved_again_with_every_key_and_value(release):
    for content in model_files(release):
        (version,) = load_models([content]).values()
        assert_still(stored_values(content)["model"], model_saved_again(version), version.id)

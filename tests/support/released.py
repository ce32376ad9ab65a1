"""What the recorders of a release and the tests that open its files must agree on.

The tests in `tests/released` take wheeltap's internal names from here alone. When a module moves,
change these imports and leave the recorded files as they are.
"""

import io
import json
import lzma
import tarfile
from pathlib import Path

import numpy as np
import pytest

from tests.support.service import Service
from tests.support.streams import WARMUP
from wheeltap import ApuConfig, MonitorConfig
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.records import Feedback, Maintenance, Record, Tick
from wheeltap.methods.versions import ModelVersion
from wheeltap.metrics import CATALOGUE
from wheeltap.monitor.train import TrainMonitor
from wheeltap.settings import Settings

ARCHIVES = Path(__file__).resolve().parents[1] / "released"
_PROSE = ("summary", "notes", "drift")
_RETENTIONS = ("history", "event", "series", "alarm", "job")


def recorded(name):
    """The file of this name in the folder of each release."""
    paths = sorted(ARCHIVES.glob(f"*/{name}"))
    assert paths, f"no release has {name}"
    return paths


def read_archive(archive):
    """The content of each file, by name."""
    with tarfile.open(fileobj=io.BytesIO(lzma.decompress(archive.read_bytes()))) as tar:
        return {member.name: tar.extractfile(member).read() for member in tar}


def write_files(files, folder):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def model_files(release):
    """The model file of each kind that a release wrote."""
    files = read_archive(ARCHIVES / f"{release}.tar.xz")
    return [content for name, content in files.items() if name.endswith("/model")]


def assert_still(expected, found, where):
    """A later release may add fields, and another processor may round differently."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, f"{where}.{key} is gone"
            assert_still(value, found[key], f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), f"{where} has {len(found)} items, not {len(expected)}"
        for index, (old, new) in enumerate(zip(expected, found, strict=True)):
            assert_still(old, new, f"{where}[{index}]")
    elif isinstance(expected, np.ndarray):
        np.testing.assert_allclose(found, expected, rtol=1e-6, err_msg=where)
    elif isinstance(expected, float):
        close = pytest.approx(expected, rel=5e-3, abs=1e-3, nan_ok=True)
        assert found == close, f"{where} is {found!r}, not {expected!r}"
    else:
        assert found == expected, f"{where} is {found!r}, not {expected!r}"


def without_prose(value):
    """Sentences that are written anew, unlike stored ones, may be reworded by a later release."""
    if isinstance(value, dict):
        return {key: without_prose(each) for key, each in value.items() if key not in _PROSE}
    return [without_prose(each) for each in value] if isinstance(value, list) else value


def service_on(folder, token, *flags, **settings):
    """A service on `folder/data` that deletes nothing, however old the archive has grown."""
    forever = {f"{name}_retention": "18000d" for name in _RETENTIONS}
    settings["confirm_after"] = "0"  # The quickness of release 0.1.0.
    service = Service(folder, *flags, warmup=WARMUP, **forever, **settings)
    service.client_options = {"headers": {"Authorization": f"Bearer {token}"}}
    return service


def settings_class():
    return Settings


def metric_labels():
    """By metric. A scrape shows the labels only of those metrics that have samples."""
    return {metric.name: metric.labels for metric in CATALOGUE}


def load_models(files):
    """By id."""
    return {version.id: version for version in map(ModelVersion.from_bytes, files)}


def stored_values(packed):
    """What a checkpoint or a model file holds, under the keys that are stored."""
    return unpack(packed)


def model_saved_again(version):
    """The `model` part of a model file, as this release would write it."""
    return unpack(pack(version.model.to_state()))


class Monitor:
    """One train's monitor, with its checkpoints and log records as the bytes that are stored."""

    def __init__(self, train_id, apu_options, models, checkpoint=None):
        config = MonitorConfig(ApuConfig(**apu_options, confirm_after=0))  # As quick as 0.1.0.
        self._monitor = TrainMonitor(train_id, config)
        if checkpoint:
            self._monitor = TrainMonitor.from_state(unpack(checkpoint), train_id, config)
        self._train_id = train_id
        self._models = models

    def checkpoint(self):
        return pack(self._monitor.to_state())

    def data_record(self, batch, received_at):
        return self._record(batch, received_at)

    def feedback_record(self, alarm_id, verdict, note, received_at):
        return self._record(Feedback(alarm_id, verdict, note), received_at)

    def visit_record(self, start, end, received_at):
        return self._record(Maintenance(start, end), received_at)

    def tick_record(self):
        return self._record(Tick(), self._monitor.wake_at())

    def standing(self):
        """As JSON values."""
        standing = {
            "status": self._monitor.status(),
            "open_alarms": [alarm.to_json() for alarm in self._monitor.open_alarms()],
            "wake_at": self._monitor.wake_at(),
        }
        return _as_json(standing)

    def apply(self, record):
        """What the record gives rise to, as JSON values."""
        results = self._monitor.apply(Record.decode(record), self._models)
        assert not self._monitor.faults
        forecast_fields = ("kind", "target", "model_version", "as_of", "rows", "headline")
        outcome = {
            "alarms": [alarm.to_json() for alarm in results.alarms],
            "window_starts": [start for each in results.windows for start in each.starts],
            "scores": [score for each in results.windows for score in each.scores],
            "forecasts": [
                {name: getattr(forecast, name) for name in forecast_fields}
                for forecast in results.forecasts
            ],
        }
        return _as_json(outcome)

    def _record(self, payload, received_at):
        serving = {version.slot: version.id for version in self._models.values()}
        return Record(self._train_id, payload, received_at, serving).encode()


def _as_json(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))

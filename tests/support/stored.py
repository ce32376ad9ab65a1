"""Things to put in a store."""

from functools import cache

from tests.support.streams import CONFIG, START
from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence, Severity
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.progress import no_progress
from wheeltap.domain.results import Results
from wheeltap.methods.base import History
from wheeltap.methods.table import METHODS, checked_params
from wheeltap.methods.versions import ModelVersion
from wheeltap.monitor.train import TrainMonitor
from wheeltap.store.partitions import Publication
from wheeltap.store.trains import status_columns
from wheeltap_sim.events import CRITICAL, planted_events

QUICK_WARNING = {
    "critical": CRITICAL,
    "horizon": "48h",
    "steps": "6h",
    "windows": "48h",
    "temperatures": 5,
    "moves": 10,
}


def alarm(id_, train_id="T", **changes):
    fields = {
        "kind": AlarmKind.APU_ANOMALY,
        "severity": Severity.WARNING,
        "started_at": START,
        "raised_at": START,
        "ended_at": None,
        "score": 2.0,
        "summary": "A leak.",
        "signals": (Evidence("TP2", 8.0, 1.0, "bar"),),
        "model_version": "v",
    }
    return Alarm(id_, train_id, **fields | changes)


def publish(store, train_id="T", *, partition=0, clock=START, score=None, **results):
    status = TrainMonitor(train_id, CONFIG).status() | {"score": score}
    row = status_columns(status) | {"id": train_id, "partition": partition, "clock": clock}
    news = Publication({train_id: Results(**results)}, [row])
    claim = store.partitions.claim(partition, "log")
    return store.partitions.publish(claim, claim.published_before + 1, 0, news)


@cache
def warning_version(seed=0):
    params = checked_params(ModelKind.WARNING, QUICK_WARNING | {"seed": seed})
    history = History(planted_events(8, 300, seed=seed))
    fitted = METHODS[ModelKind.WARNING].fit(history, params, no_progress)
    return ModelVersion.from_fit(ModelKind.WARNING, params, fitted)

"""Every metric, in one list. Counters belong to the process; gauges are built on each scrape."""

from dataclasses import dataclass
from typing import Literal

from prometheus_client import Counter, Histogram


@dataclass(frozen=True, slots=True)
class Metric:
    name: str
    type: Literal["counter", "gauge", "histogram"]
    help: str
    labels: tuple[str, ...] = ()


CATALOGUE: list[Metric] = []

_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


def _counter(name: str, help_text: str, *labels: str) -> Counter:
    CATALOGUE.append(Metric(f"wheeltap_{name}_total", "counter", help_text, labels))
    return Counter(f"wheeltap_{name}", help_text, labels)


def _histogram(name: str, help_text: str, *labels: str) -> Histogram:
    CATALOGUE.append(Metric(f"wheeltap_{name}", "histogram", help_text, labels))
    return Histogram(f"wheeltap_{name}", help_text, labels, buckets=_SECONDS)


def _gauge(name: str, help_text: str, *labels: str) -> Metric:
    CATALOGUE.append(Metric(f"wheeltap_{name}", "gauge", help_text, labels))
    return CATALOGUE[-1]


ACCEPTED = _counter("rows_accepted", "Rows made durable.", "door", "kind")
REJECTED = _counter("rows_rejected", "Unusable rows and messages.", "door")
REFUSED = _counter("requests_refused", "Requests answered with an error.", "door", "status")
READINGS = _counter("readings", "Distinct readings that reached a monitor in time.")
EVENTS = _counter("events", "Distinct events that reached a monitor in time.")
DUPLICATES = _counter("duplicates", "Rows dropped because they had been sent before.")
LATE = _counter("late", "Rows that came after their time had been judged.")
VALUES = _counter("values", "Values of signals, by what became of them.", "outcome")
TRAIN_FAULTS = _counter("train_faults", "Records on which a train's monitor or a model failed.")
CHECKPOINTS = _counter("checkpoints", "Train states saved.")
CHECKPOINTS_DAMAGED = _counter("checkpoints_damaged", "Saved states that could not be read.")
LOG_ENTRIES_LOST = _counter("log_entries_lost", "Log entries that were lost before a checkpoint.")
FENCED = _counter("fenced", "Times that this node found a partition taken from it.")
MODELS_REFUSED = _counter("models_refused", "Promoted versions that could not be loaded.")
JOBS = _counter("jobs", "Jobs that ended on this node.", "state")
NOTIFICATIONS = _counter("notifications", "Attempts to deliver.", "destination", "outcome")

REQUEST_SECONDS = _histogram("http_request_duration_seconds", "Time to answer.", "route")
RESULT_SECONDS = _histogram("result_delay_seconds", "From a record's arrival to its results.")
LOOP_LAG_SECONDS = _histogram("loop_lag_seconds", "How late the event loop runs its timers.")

READY = _gauge("ready", "1 while /readyz succeeds.")
LOG_LAG = _gauge("log_lag_records", "Log entries that this node has yet to apply.")
PARTITIONS = _gauge("partitions_owned", "Log partitions that this node monitors.")
CHECKPOINT_AGE = _gauge("checkpoint_age_seconds", "Age of the oldest change not yet checkpointed.")
OUTBOX = _gauge(
    "notifications_pending", "Changes that this node has yet to deliver.", "destination"
)
SET_ASIDE = _gauge(
    "notifications_set_aside", "Changes that a webhook refuses while taking others.", "destination"
)
TRAINS = _gauge("trains", "This node's trains.", "phase")
ALARMS_OPEN = _gauge("alarms_open", "Open alarms of this node's trains.", "kind", "severity")
ALARMS_DISMISSED = _gauge(
    "alarms_dismissed",
    "The open alarms that are dismissed, and so off the work list.",
    "kind",
    "severity",
)
TRAIN_ALARMS_OPEN = _gauge("train_alarms_open", "Open alarms of one train.", "train_id")
TRAIN_SCORE = _gauge("train_score", "The latest APU score; 1 is the edge of normal.", "train_id")
MODEL_SERVING = _gauge("model_serving", "1 for each version in use.", "kind", "target", "version")
FORECAST_PROBABILITY = _gauge(
    "forecast_probability", "The latest forecast of a critical code.", "kind", "target", "train_id"
)
FORECAST_STEPS_LEFT = _gauge(
    "forecast_steps_left", "Steps until a limit or the end of life.", "kind", "target", "unit_id"
)

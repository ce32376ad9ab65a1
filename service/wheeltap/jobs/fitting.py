"""One attempt at one job: read the history, fit, and decide on promotion."""

import time
from contextlib import suppress
from typing import Any

from wheeltap.domain.batches import MEASUREMENTS, SENSOR_MEANS
from wheeltap.domain.description import Code
from wheeltap.domain.errors import BadInputError, CannotModelError, UnavailableError
from wheeltap.domain.forecasts import ModelKind, series_of, slot_of
from wheeltap.domain.progress import Progress
from wheeltap.evaluation.comparison import describe_comparison, is_win
from wheeltap.methods.base import Fitted, History, Params, sensor_readings
from wheeltap.methods.summary import fit_report, glossary
from wheeltap.methods.table import METHODS, checked_params
from wheeltap.methods.versions import ModelVersion
from wheeltap.store import Store
from wheeltap.store.jobs import Attempt, Decision

_SECONDS_BETWEEN_REPORTS = 0.5


def run_attempt(store: Store, attempt: Attempt, max_rows: int, codes: list[Code]) -> None:
    kind = ModelKind(attempt.kind)
    method = METHODS[kind]
    progress = _stored_progress(store, attempt)
    try:
        params = checked_params(kind, attempt.params)
        progress(0.0, "reading the history")
        history = _stored_history(store, kind, params, max_rows)
        params = method.settled(params, history)
        promoted = store.registry.promoted().get(slot_of(kind, method.target(params)), [])
        serving = _newest_that_loads(store, promoted)
        fitted = method.fit(history, params, progress, serving.model if serving else None)
    except BadInputError as error:
        store.jobs.fail(attempt, str(error))
        return
    version = ModelVersion.from_fit(kind, params, fitted)
    decision = Decision(*_verdict(fitted, serving), promoted[-1] if promoted else None)
    report = fit_report(version, fitted, glossary(codes, history))
    store.jobs.succeed(attempt, version, decision, report)


def _verdict(fitted: Fitted[Any], serving: ModelVersion | None) -> tuple[bool, str]:
    """A version must beat the one that serves, or the baseline if none does."""
    comparison = fitted.against_serving if serving else fitted.against_baseline
    won = is_win(comparison)
    reason = describe_comparison(comparison or "the serving version was not tried")
    return won, f"{'Promoted' if won else 'Not promoted'}. {reason}"


def _newest_that_loads(store: Store, promoted: list[str]) -> ModelVersion | None:
    for version_id in reversed(promoted):
        with suppress(BadInputError):
            return store.registry.load(version_id, ModelVersion.from_bytes)
    return None


def _stored_history(store: Store, kind: ModelKind, params: Params, max_rows: int) -> History:
    method = METHODS[kind]
    if method.source == "series":
        name = series_of(method.target(params))
        stored = store.history
        series = (
            stored.all_measurements(max_rows)
            if name == MEASUREMENTS
            else stored.series(name, max_rows)
        )
        if series:
            return History(series=series)
        raise CannotModelError(f"no {name} are stored yet, so there is nothing to fit")
    events = store.history.all_events(max_rows)
    if not events:
        raise CannotModelError("no events are stored yet, so there is nothing to fit")
    means = store.history.series(SENSOR_MEANS, max_rows) if getattr(params, "sensors", None) else {}
    return History(events, {train_id: sensor_readings(hours) for train_id, hours in means.items()})


def _stored_progress(store: Store, attempt: Attempt) -> Progress:
    reported_at = -_SECONDS_BETWEEN_REPORTS

    def report(done: float, stage: str) -> None:
        nonlocal reported_at
        if time.monotonic() - reported_at >= _SECONDS_BETWEEN_REPORTS:
            with suppress(UnavailableError):
                store.jobs.report_progress(attempt, float(done), stage)
            reported_at = time.monotonic()

    return report

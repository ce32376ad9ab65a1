"""Repeating jobs. Every node submits the same id for a period, so each runs once."""

import hashlib

from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.times import Micros
from wheeltap.methods.table import checked_params
from wheeltap.store.jobs import Jobs


class RepeatingJob:
    def __init__(self, kind: ModelKind, every: Micros, params: dict[str, object]) -> None:
        self._kind = kind
        self._every = every
        self._params = checked_params(kind, params)
        self._submitted_period: int | None = None

    def submit_if_due(self, jobs: Jobs, now: Micros) -> None:
        period = now // self._every
        if period != self._submitted_period:
            identity = f"{self._kind} {self._every} {period} {self._params.model_dump_json()}"
            job_id = hashlib.sha256(identity.encode()).hexdigest()[:16]
            jobs.submit(self._kind, self._params.model_dump(mode="json"), "schedule", job_id)
            self._submitted_period = period

"""The queue of fitting jobs. An attempt's number fences off a runner that was given up on."""

import uuid
import zlib
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.errors import ConflictError, NotFoundError, OverloadedError
from wheeltap.domain.forecasts import ModelFile, ModelKind, headline_of
from wheeltap.domain.times import SECOND, optional_rfc3339
from wheeltap.store.actions import record_action
from wheeltap.store.database import Repository, insert_new
from wheeltap.store.registry import add_version, locked_slot, promote_version
from wheeltap.store.tables import jobs

_MOST_QUEUED = 100
_MOST_ATTEMPTS = 3
_PRESUMED_DEAD_AFTER = 15 * SECOND
_SHOWN = sa.select(
    *(column for column in jobs.c if column.name not in ("report", "alive_at")),
    jobs.c.report.is_not(None).label("has_report"),
)


class JobState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class Attempt:
    job_id: str
    number: int
    kind: str
    params: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Decision:
    """Whether a new version should replace `serving`, the one that it was compared with."""

    promote: bool
    reason: str
    serving: str | None


class Jobs(Repository):
    def submit(
        self, kind: ModelKind, params: dict[str, Any], actor: str, job_id: str | None = None
    ) -> dict[str, Any]:
        """Submitting an id again changes nothing, so every node may keep the same schedule."""
        job_id = job_id or uuid.uuid4().hex[:16]
        row: dict[str, Any] = {"id": job_id, "kind": kind.value, "params": params}
        row |= {"state": JobState.QUEUED, "progress": 0.0, "stage": "waiting", "attempts": 0}
        row |= {"cancelled": False, "promoted": False}
        row |= {"requested_by": actor, "created_at": clock.now()}
        queued = sa.select(sa.func.count()).select_from(jobs).where(_is(JobState.QUEUED))
        with self._database.writing() as connection:
            if connection.execute(queued).scalar_one() >= _MOST_QUEUED:
                raise OverloadedError(f"{_MOST_QUEUED} jobs are already waiting")
            insert_new(connection, jobs, [row])
        return self.get(job_id)

    def get(self, job_id: str) -> dict[str, Any]:
        for job in self._described(_SHOWN.where(jobs.c.id == job_id)):
            return job
        raise NotFoundError(f"there is no job {job_id!r}")

    def latest(self, limit: int = 100) -> list[dict[str, Any]]:
        return self._described(_SHOWN.order_by(jobs.c.created_at.desc()).limit(limit))

    def report(self, job_id: str) -> str:
        with self._database.reading() as connection:
            packed = connection.scalar(sa.select(jobs.c.report).where(jobs.c.id == job_id))
        if packed is None:
            raise NotFoundError(f"there is no report of job {job_id!r}")
        return zlib.decompress(packed).decode()

    def cancel(self, job_id: str, actor: str) -> dict[str, Any]:
        self.get(job_id)
        unfinished = (jobs.c.id == job_id) & (_is(JobState.QUEUED) | _is(JobState.RUNNING))
        outcome = _failed(f"Cancelled by {actor}.")
        with self._database.writing() as connection:
            if not _change(connection, unfinished, outcome, cancelled=True):
                raise ConflictError(f"job {job_id} has already finished")
            record_action(connection, actor, "cancelled job", job_id)
        return self.get(job_id)

    def take(self) -> Attempt | None:
        """Start the oldest job that is waiting, or whose runner has died."""
        now = clock.now()
        abandoned = _is(JobState.RUNNING) & (jobs.c.alive_at < now - _PRESUMED_DEAD_AFTER)
        query = _SHOWN.where(_is(JobState.QUEUED) | abandoned).order_by(jobs.c.created_at)
        job = self._database.first(query.limit(1))
        if job is None:
            return None
        unchanged = (jobs.c.id == job.id) & (jobs.c.attempts == job.attempts) & _is(job.state)
        with self._database.writing() as connection:
            if job.state == JobState.RUNNING and job.attempts >= _MOST_ATTEMPTS:
                _change(connection, unchanged, _failed(f"Its runner died {job.attempts} times."))
                return None
            started = {"state": JobState.RUNNING, "started_at": now, "alive_at": now}
            attempt = Attempt(job.id, job.attempts + 1, job.kind, job.params)
            taken = _change(connection, unchanged, started, attempts=attempt.number, progress=0.0)
        return attempt if taken else None

    def keep_alive(self, attempt: Attempt) -> bool:
        """False once the attempt is over: finished, cancelled or taken by another runner."""
        return self._update(attempt, {"alive_at": clock.now()})

    def report_progress(self, attempt: Attempt, done: float, stage: str) -> None:
        self._update(attempt, {"progress": done, "stage": stage})

    def put_back(self, attempt: Attempt) -> None:
        self._update(attempt, {"state": JobState.QUEUED, "progress": 0.0, "stage": "waiting"})

    def crashed(self, attempt: Attempt, message: str) -> None:
        """The cause may pass, as when the store was down or memory was short, so try again."""
        if attempt.number < _MOST_ATTEMPTS:
            self.put_back(attempt)
        else:
            self.fail(attempt, message)

    def fail(self, attempt: Attempt, message: str) -> None:
        self._update(attempt, _failed(message))

    def succeed(
        self, attempt: Attempt, version: ModelFile, decision: Decision, report: str
    ) -> None:
        done = {"state": JobState.SUCCEEDED, "progress": 1.0, "stage": "done"}
        packed_report = zlib.compress(report.encode())
        with self._database.writing() as connection:
            if not _change(connection, _runs(attempt), done, finished_at=clock.now()):
                return
            actor = f"job {attempt.job_id}"
            add_version(connection, version, actor)
            serving = next(reversed(locked_slot(connection, version.slot)), None)
            if decision.promote and serving != decision.serving:
                decision = Decision(False, "Not promoted: the serving version changed.", serving)
            if decision.promote:
                promote_version(connection, version, actor)
            message = f"{headline_of(version.card)} {decision.reason}".lstrip()
            outcome = {"promoted": decision.promote, "message": message}
            this_job = jobs.c.id == attempt.job_id
            _change(connection, this_job, outcome, model_id=version.id, report=packed_report)

    def _update(self, attempt: Attempt, values: dict[str, Any]) -> bool:
        with self._database.writing() as connection:
            return _change(connection, _runs(attempt), values)

    def _described(self, query: sa.Select[Any]) -> list[dict[str, Any]]:
        rows = [row._asdict() for row in self._database.rows(query)]
        times = ("created_at", "started_at", "finished_at")
        return [row | {name: optional_rfc3339(row[name]) for name in times} for row in rows]


def _is(state: str) -> sa.ColumnElement[bool]:
    return jobs.c.state == str(state)


def _runs(attempt: Attempt) -> sa.ColumnElement[bool]:
    same = (jobs.c.id == attempt.job_id) & (jobs.c.attempts == attempt.number)
    return same & _is(JobState.RUNNING)


def _failed(message: str) -> dict[str, Any]:
    return {"state": JobState.FAILED, "message": message, "finished_at": clock.now()}


def _change(
    connection: sa.Connection, which: sa.ColumnElement[bool], values: dict[str, Any], **more: Any
) -> bool:
    return bool(connection.execute(sa.update(jobs).where(which).values(values | more)).rowcount)

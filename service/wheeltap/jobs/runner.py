"""Takes jobs from the store, one at a time, and supervises the process that runs each."""

import asyncio
import json
import logging
import os
import signal
import sys
import time
from contextlib import suppress
from dataclasses import asdict

from wheeltap import metrics
from wheeltap.domain.description import FleetDescription
from wheeltap.domain.errors import UnavailableError
from wheeltap.domain.times import SECOND, Micros, format_duration
from wheeltap.store.jobs import Attempt, Jobs

_logger = logging.getLogger(__name__)
_POLL_SECONDS = 0.5
_HEARTBEAT_SECONDS = 1.0


class JobRunner:
    def __init__(
        self, jobs: Jobs, store_url: str, max_rows: int, timeout: Micros, fleet: FleetDescription
    ) -> None:
        self._jobs = jobs
        codes = [code.to_json() for code in fleet.codes.values()]
        self._arguments = {"store_url": store_url, "max_rows": max_rows, "codes": codes}
        self._timeout = timeout

    async def run(self) -> None:
        while True:
            attempt = await asyncio.to_thread(self._jobs.take)
            if attempt is None:
                await asyncio.sleep(_POLL_SECONDS)
                continue
            _logger.info("job %s (%s) starts", attempt.job_id, attempt.kind)
            try:
                await self._run_process(attempt)
            except asyncio.CancelledError:
                with suppress(UnavailableError):
                    await asyncio.to_thread(self._jobs.put_back, attempt)
                raise
            job = await asyncio.to_thread(self._jobs.get, attempt.job_id)
            metrics.JOBS.labels(job["state"]).inc()
            _logger.info("job %s is %s: %r", attempt.job_id, job["state"], job["message"])

    async def _run_process(self, attempt: Attempt) -> None:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "wheeltap.jobs"),
            stdin=asyncio.subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,  # Ctrl-C is for the runner, which puts the job back.
        )
        try:
            assert process.stdin is not None
            # Not on the command line, where other users could read the database's password.
            arguments = self._arguments | {"attempt": asdict(attempt)}
            process.stdin.write(json.dumps(arguments).encode() + b"\n")
            await self._watch(process, attempt)
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()

    async def _watch(self, process: asyncio.subprocess.Process, attempt: Attempt) -> None:
        deadline = time.monotonic() + self._timeout / SECOND
        while process.returncode is None:
            if time.monotonic() > deadline:
                reason = f"It passed job_timeout, {format_duration(self._timeout)}."
                await asyncio.to_thread(self._jobs.fail, attempt, reason)
            with suppress(UnavailableError):
                if not await asyncio.to_thread(self._jobs.keep_alive, attempt):
                    return
            with suppress(TimeoutError):
                await asyncio.wait_for(process.wait(), _HEARTBEAT_SECONDS)
        if process.returncode:
            ending = f"ended with status {process.returncode}; see the service's log"
            if process.returncode < 0:
                ending = f"was killed by {signal.Signals(-process.returncode).name}"
            await asyncio.to_thread(self._jobs.crashed, attempt, f"Its process {ending}.")

"""Opens the log and the store, and runs the parts that this node's roles call for."""

import asyncio
import time
import uuid
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Self

from wheeltap import clock
from wheeltap.domain.errors import UnavailableError
from wheeltap.engine.model_cache import ModelCache
from wheeltap.engine.train_runtime import EngineContext
from wheeltap.engine.worker import Worker
from wheeltap.intake.access import Authorizer, RateLimit
from wheeltap.intake.intake import Intake
from wheeltap.jobs.runner import JobRunner
from wheeltap.jobs.schedule import RepeatingJob
from wheeltap.log.base import Log
from wheeltap.node.connectors import configured_relays, configured_transports
from wheeltap.node.data_dir import sole_use_of
from wheeltap.node.logs import attached_log
from wheeltap.node.repartition import repartition_log
from wheeltap.node.supervisor import Supervisor, watch_loop_lag
from wheeltap.settings import Settings
from wheeltap.store import Store
from wheeltap.store.folder import check_whole
from wheeltap.store.retention import Retention, prune

_LAST_CHECKPOINTS_SECONDS = 15.0
_STUCK_SECONDS = 300.0
_PING_SECONDS = 2.0
_TRAINS_A_SECOND = 20


class Node:
    """One process of the service. Make it with `running`."""

    def __init__(self, settings: Settings, store: Store, log: Log, log_identity: str) -> None:
        self.settings = settings
        self.store = store
        self.log = log
        self.supervisor = Supervisor()
        self.model_cache = ModelCache(store.registry)
        self.model_cache.refresh()
        self.authorizer = Authorizer(store)
        self.rate_limit = RateLimit(settings.max_requests_per_second)
        context = EngineContext(store, self.model_cache, settings.monitor_config())
        self.worker = Worker(log, log_identity, context, settings.checkpoint_interval)
        self.intake = Intake(
            log,
            self.model_cache,
            settings.read_options(),
            settings.future_tolerance,
            settings.max_trains,
            store.trains.ids(),
            self.worker.scheduler,
        )
        takes_data = settings.has_role("intake")
        self._transports = configured_transports(settings, self.intake) if takes_data else []
        self._repeating = [RepeatingJob(s.kind, s.every, s.params) for s in settings.schedules]
        self._pruned_at = time.monotonic()
        # Alone on its folder, an embedded node may take back its own leases straight after a kill.
        holder = uuid.uuid4().hex if settings.is_cluster else log_identity
        self.relays = configured_relays(settings, store, holder)

    @classmethod
    @asynccontextmanager
    async def running(
        cls, settings: Settings, *, forget_log: bool = False, repartition: bool = False
    ) -> AsyncIterator[Self]:
        async with AsyncExitStack() as stack:
            if not settings.is_cluster:
                stack.enter_context(sole_use_of(settings.data_dir))
                check_whole(settings.data_dir, holds_store=not settings.database_url)
            store = Store(settings.store_url)
            stack.callback(store.close)
            if repartition:
                await repartition_log(settings, store)
            log = await stack.enter_async_context(
                attached_log(settings, store, forget_log=forget_log)
            )
            node = cls(settings, store, log, log.identity)
            stack.push_async_callback(node.worker.close, _LAST_CHECKPOINTS_SECONDS)
            stack.push_async_callback(node.supervisor.stop)
            node.intake.prepare()
            node._start_parts()
            yield node

    def is_alive(self) -> bool:
        """Whether the engine's loop is turning. An outage elsewhere is no reason to restart."""
        is_stuck = time.monotonic() - self.worker.turned_at > _STUCK_SECONDS
        return not (self.settings.has_role("engine") and is_stuck)

    async def troubles(self) -> list[str]:
        """Why this node is not ready; empty if it is."""
        troubles = [
            self.log.trouble(),
            self.worker.trouble if self.settings.has_role("engine") else None,
            *(transport.trouble() for transport in self._transports),
            None if self.is_alive() else "the engine has stopped turning",
        ]
        try:
            await asyncio.wait_for(asyncio.to_thread(self.store.ping), _PING_SECONDS)
        except (UnavailableError, TimeoutError) as error:
            troubles.append(str(error) or "the store does not answer")
        return [trouble for trouble in troubles if trouble]

    def _start_parts(self) -> None:
        settings = self.settings
        supervisor = self.supervisor
        supervisor.keep_running("the measuring of loop lag", watch_loop_lag)
        supervisor.repeat("the model refresh", 1.0, self.model_cache.refresh)
        for transport in self._transports:
            supervisor.keep_running(type(transport).__name__, transport.run)
        if settings.has_role("engine"):
            supervisor.keep_running("the engine", self.worker.run)
            supervisor.keep_running("the engine's chores", self.worker.do_chores)
            for relay in self.relays:
                supervisor.keep_running(relay.name, relay.run)
            supervisor.repeat("retention", 10.0, self._prune_if_due)
        if settings.has_role("jobs"):
            limits = (settings.max_job_rows, settings.job_timeout)
            runner = JobRunner(self.store.jobs, settings.store_url, *limits, settings.description)
            supervisor.keep_running("the job runner", runner.run)
            supervisor.repeat("the job schedule", 1.0, self._submit_due_jobs)

    def _submit_due_jobs(self) -> None:
        for job in self._repeating:
            job.submit_if_due(self.store.jobs, clock.now())

    def _prune_if_due(self) -> None:
        """A larger fleet takes longer to prune, so it is pruned less often."""
        if time.monotonic() - self._pruned_at < len(self.intake.known_trains) / _TRAINS_A_SECOND:
            return
        self._pruned_at = time.monotonic()
        settings = self.settings
        retention = Retention(
            windows=settings.history_retention,
            events=settings.event_retention,
            series=settings.series_retention,
            alarms=settings.alarm_retention,
            outbox=settings.outbox_retention,
            jobs=settings.job_retention,
        )
        prune(self.store.database, retention, clock.now())

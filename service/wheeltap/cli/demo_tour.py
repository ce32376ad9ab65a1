"""What the demo does once the service is up. Like any client, it has only HTTP and TCP."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import httpx

from wheeltap import clock
from wheeltap.cli.demo_trains import LiveTrain
from wheeltap.cli.output import say
from wheeltap.domain.times import SECOND, Micros, parse_instant
from wheeltap_sim import showcase
from wheeltap_sim.fleet import FleetDriver
from wheeltap_sim.loggers import EventLogger
from wheeltap_sim.senders.base import Sender
from wheeltap_sim.senders.http import HttpSender
from wheeltap_sim.senders.tcp import TcpSender

_POLL_SECONDS = 0.5

_WELCOME = """\
wheeltap demo: the service is real, and all of its data is simulated.

  Dashboard  {url}/
  Alarms     {url}/v1/alarms
  Metrics    {url}/metrics
  TCP        {tcp_address}

Alarms are printed here as they are raised. Mark one as repaired, and its simulated train is
mended. Ctrl-C stops the demo.
"""


async def give_tour(url: str, tcp_address: str) -> None:
    """Runs until it is cancelled."""
    say(_WELCOME.format(url=url, tcp_address=tcp_address))
    async with (
        httpx.AsyncClient(base_url=url, trust_env=False, timeout=None) as api,
        HttpSender(url) as http,
        TcpSender(tcp_address) as tcp,
    ):
        try:
            async with asyncio.TaskGroup() as background:
                await _Tour(api, http, tcp, background).run()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None


@dataclass
class _Tour:
    _api: httpx.AsyncClient
    _http: Sender
    _tcp: Sender
    _background: asyncio.TaskGroup
    _began: Micros = field(default_factory=clock.now)
    _trains: dict[str, LiveTrain] = field(default_factory=dict)
    _checks: dict[str, str] = field(default_factory=dict)

    async def run(self) -> None:
        self._background.create_task(self._follow_alarms())
        await self._send_readings()
        await self._send_events_and_measurements()
        say("Fitting four models, each by a job. A model serves only if it beats its baseline.")
        for kind, params in showcase.JOBS.items():
            await self._run_job(kind, params)
        say(f"That is the whole tour. The fleet runs on, at {self._api.base_url.join('/')}")

    async def _follow_alarms(self) -> None:
        cursor = "0"
        printed = set()
        while True:
            page = await self._ask("GET", f"/v1/alarms?after={cursor}")
            for alarm in page["items"]:
                if alarm["id"] not in printed:
                    printed.add(alarm["id"])
                    say("ALARM {train_id} {kind} ({severity}): {summary}".format_map(alarm))
                self._follow_repair(alarm)
            cursor = page["cursor"]
            await asyncio.sleep(_POLL_SECONDS)

    def _follow_repair(self, alarm: Mapping[str, Any]) -> None:
        repair = alarm["details"].get("repair", {})
        if "since" not in repair or self._checks.get(alarm["id"]) == repair["check"]:
            return
        train = self._trains.get(alarm["train_id"])
        if train and alarm["component"] and alarm["id"] not in self._checks:
            train.repair(parse_instant(repair["since"]))
        self._checks[alarm["id"]] = repair["check"]
        say(f"REPAIR {alarm['train_id']} {alarm['kind']} ({repair['check']}): {repair['text']}")

    async def _send_readings(self) -> None:
        say(f"Sending the readings of {len(showcase.TRAINS)} trains, by TCP.")
        for train in showcase.trains(self._began):
            train_id = train.train_id
            history = await asyncio.to_thread(train.simulator.read_until, train.live_from)
            live = self._trains[train_id] = LiveTrain(train, self._tcp)
            await self._tcp.send(train_id, history)
            if len(self._trains) == 1:  # The first alarm should have the processor to itself.
                await self._wait_for(f"/v1/trains/{train_id}", "readings", len(history))
            self._background.create_task(live.run())
        say(
            f"The trains now send live. Watch {showcase.ABOUT_TO_LEAK}: it is catching up at "
            f"{showcase.CATCH_UP_SPEED} times real speed, and is about to spring a leak."
        )

    async def _send_events_and_measurements(self) -> None:
        say("Sending diagnostic events, and the measurements of turnouts and motors, by HTTP.")
        logs = showcase.diagnostic_logs(self._began)
        units = showcase.units(self._began)
        loggers = [(train_id, EventLogger([log])) for train_id, log in logs.items()]
        driver = FleetDriver(loggers, self._began - SECOND, self._http)
        await driver.send_history(self._began)
        self._background.create_task(driver.send_live(showcase.CATCH_UP_SPEED))
        for unit_id, series in units.items():
            await self._http.send(unit_id, series)
        # The embedded log keeps one order, so once the last unit is stored, all is.
        await self._wait_for(f"/v1/units/{unit_id}", "measurements", len(series))

    async def _run_job(self, kind: str, params: Mapping[str, Any]) -> None:
        job = await self._ask("POST", "/v1/jobs", {"kind": kind, "params": params})
        while job["finished_at"] is None:
            await asyncio.sleep(_POLL_SECONDS)
            job = await self._ask("GET", f"/v1/jobs/{job['id']}")
        say(f"The {kind} job {job['state']}. {job['message']}")

    async def _wait_for(self, path: str, count: str, sent: int) -> None:
        """Until the engine has taken in what was sent."""
        while (await self._api.get(path)).json().get(count, 0) < sent:
            await asyncio.sleep(_POLL_SECONDS)

    async def _ask(self, method: str, path: str, body: object = None) -> Any:
        return (await self._api.request(method, path, json=body)).raise_for_status().json()

"""A few simulated trains, as per-second JSON messages, and the alarms that `replay` finds."""

import zlib
from functools import cache
from itertools import count

from tests.support.cluster import Cluster
from tests.support.service import wheeltap_json
from wheeltap.domain.times import MINUTE, parse_instant
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SuddenAirLeak
from wheeltap_sim.files import encode

WARMUP = 120
MINUTES = 330
_START = parse_instant("2025-01-06T06:00:00Z")
_LEAKS = [(125, 150), (225, 250)]


class LeakingFleet:
    """One train in each log partition. Each leaks twice, a little after the one before."""

    def __init__(self, name):
        self.train_ids = [_train_in(partition, name) for partition in range(Cluster.PARTITIONS)]
        self._lines = [
            encode(_readings(number), "jsonl", train_id).splitlines()
            for number, train_id in enumerate(self.train_ids)
        ]

    def messages(self, first_minute=0, last_minute=MINUTES, *, keyed=False):
        return [
            train_id.encode() + b"|" + lines[second] if keyed else lines[second]
            for second in range(first_minute * 60, last_minute * 60)
            for train_id, lines in zip(self.train_ids, self._lines, strict=True)
        ]

    def wait_until_counted(self, node, minutes=MINUTES):
        for train_id in self.train_ids:
            node.settled(train_id, readings=minutes * 60, late=0)

    def replayed_alarms(self, folder):
        file = folder / "readings.jsonl"
        file.write_bytes(b"\n".join(self.messages()))
        alarms = wheeltap_json("replay", file, "--warmup", WARMUP)["alarms"]
        assert len(alarms) >= len(self.train_ids) * len(_LEAKS)
        return self.own(alarms)

    def own(self, alarms):
        """This fleet's alarms, in one order and without what only a service adds to them."""
        names = "id train_id kind severity state started_at raised_at ended_at score summary"
        return sorted(
            [alarm[name] for name in names.split()]
            for alarm in alarms
            if alarm["train_id"] in self.train_ids
        )


def _train_in(partition, name):
    ids = (f"{name}-{number}" for number in count())
    return next(id_ for id_ in ids if zlib.crc32(id_.encode()) % Cluster.PARTITIONS == partition)


@cache
def _readings(number):
    start = _START + 5 * number * MINUTE
    leaks = [SuddenAirLeak(start + first * MINUTE, start + last * MINUTE) for first, last in _LEAKS]
    return simulate_apu(_START, MINUTES * MINUTE, seed=number, faults=leaks)

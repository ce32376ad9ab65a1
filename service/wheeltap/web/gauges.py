"""Gauges built on each scrape from the trains that this node owns now.

A train that moves away takes its series along, so a sum over the nodes is the fleet's total.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product

import prometheus_client
from prometheus_client.core import GaugeMetricFamily

from wheeltap import clock, metrics
from wheeltap.domain.alarms import AlarmKind, Severity
from wheeltap.domain.errors import UnavailableError
from wheeltap.domain.times import SECOND
from wheeltap.methods.table import METHODS
from wheeltap.node import Node

_PHASES = ("waiting", "warming_up", "monitoring", "maintenance")
_COUNTING_DOWN = {kind for kind, method in METHODS.items() if method.source == "series"}
"""The headline of a series' forecast is the steps left; that of an event's is a probability."""

prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]


class _Gauges:
    def __init__(self, node: Node, is_ready: bool) -> None:
        self._node = node
        self._is_ready = is_ready
        self._partitions = node.worker.partitions
        self._most = node.settings.max_train_metrics

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield from self._of_the_node()
        with suppress(UnavailableError):
            yield from self._of_trains()
            yield from self._of_alarms()
            yield from self._of_forecasts()
            outbox = self._node.store.outbox
            senders = [r for r in self._node.relays if r.is_sender]
            yield _family(metrics.OUTBOX, [((r.name,), outbox.backlog(r.name)) for r in senders])
            refused = [((r.name,), outbox.count_set_aside(r.name)) for r in senders]
            yield _family(metrics.SET_ASIDE, refused)

    def _of_the_node(self) -> Iterator[GaugeMetricFamily]:
        now = clock.now()
        node = self._node
        for metric, value in (
            (metrics.READY, self._is_ready),
            (metrics.LOG_LAG, node.worker.lag),
            (metrics.PARTITIONS, len(self._partitions)),
            (metrics.CHECKPOINT_AGE, (now - (node.worker.unsaved_since or now)) / SECOND),
        ):
            yield _family(metric, [((), value)])
        cache = node.model_cache
        serving = [(slot, id_) for slot, id_ in cache.serving.items() if id_ not in cache.refused]
        yield _family(metrics.MODEL_SERVING, [((*s.split(":", 1), v), 1) for s, v in serving])

    def _of_trains(self) -> Iterator[GaugeMetricFamily]:
        trains = self._node.store.trains.scores(self._partitions)
        phases = Counter(phase for _, phase, _ in trains)
        yield _family(metrics.TRAINS, [((phase,), phases[phase]) for phase in _PHASES])
        scored = sorted(((s, id_) for id_, _, s in trains if s is not None), reverse=True)
        yield _family(metrics.TRAIN_SCORE, [((id_,), s) for s, id_ in scored[: self._most]])

    def _of_alarms(self) -> Iterator[GaugeMetricFamily]:
        alarms = self._node.store.alarms
        counts = alarms.open_counts(self._partitions)
        dismissed = alarms.open_counts(self._partitions, only_dismissed=True)
        by_train: Counter[tuple[str, ...]] = Counter()
        for train_id, _, _, count in counts:
            by_train[train_id,] += count
        yield _family(metrics.ALARMS_OPEN, _by_kind(counts).items())
        yield _family(metrics.ALARMS_DISMISSED, _by_kind(dismissed).items())
        yield _family(metrics.TRAIN_ALARMS_OPEN, by_train.most_common(self._most))

    def _of_forecasts(self) -> Iterator[GaugeMetricFamily]:
        probabilities: list[tuple[tuple[str, ...], float]] = []
        steps_left: list[tuple[tuple[str, ...], float]] = []
        for slot in self._node.model_cache.serving:
            kind, target = slot.split(":", 1)
            counts_down = kind in _COUNTING_DOWN
            worst = self._node.store.trains.headlines(
                self._partitions, slot, self._most, lowest=counts_down
            )
            samples = steps_left if counts_down else probabilities
            samples += [((kind, target, id_), headline) for id_, headline in worst]
        yield _family(metrics.FORECAST_PROBABILITY, probabilities)
        yield _family(metrics.FORECAST_STEPS_LEFT, steps_left)


def _by_kind(counts: Iterable[tuple[str, str, str, int]]) -> Counter[tuple[str, ...]]:
    totals: Counter[tuple[str, ...]] = Counter(dict.fromkeys(product(AlarmKind, Severity), 0))
    for _, kind, severity, count in counts:
        totals[kind, severity] += count
    return totals


def exposition(node: Node, is_ready: bool) -> bytes:
    counters = prometheus_client.generate_latest()
    return counters + prometheus_client.generate_latest(_Gauges(node, is_ready))


def _family(
    metric: metrics.Metric, samples: Iterable[tuple[tuple[str, ...], float]]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(metric.name, metric.help, labels=metric.labels)
    for labels, value in samples:
        family.add_metric([str(label) for label in labels], float(value))
    return family

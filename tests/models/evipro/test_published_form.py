"""The `PAPER` settings against the paper's equations, transcribed with loops and sets."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from wheeltap.models.evipro import PAPER, EviproKnn
from wheeltap_sim.lifetimes import run_to_failure

K = 3
W = 8
ORIGINS = 3
FRAME = frozenset(range(4))
SUBSETS = [frozenset(c) for size in range(5) for c in combinations(FRAME, size)]


def discounted(mass, trust):
    result = defaultdict(float, {subset: trust * share for subset, share in mass.items()})
    result[FRAME] += 1 - trust
    return result


def conjunction(first, second):
    result = defaultdict(float)
    for a, share_a in first.items():
        for b, share_b in second.items():
            result[a & b] += share_a * share_b
    return result


def weight(mass, subset):
    def commonality(b):
        return sum(share for a, share in mass.items() if a >= b)

    return math.prod(
        commonality(b) ** (-1) ** (len(b - subset) + 1) for b in SUBSETS if b >= subset
    )


def cautious(first, second):
    least = {a: min(weight(first, a), weight(second, a)) for a in SUBSETS if a != FRAME}
    return reduce(conjunction, [{a: 1 - w, FRAME: w} for a, w in least.items()])


def decision(mass):
    return max(FRAME, key=lambda s: sum(share / len(a) for a, share in mass.items() if s in a))


def as_arrays(masses):
    subsets = sorted(SUBSETS, key=lambda subset: sum(2**state for state in subset))
    return [[mass.get(subset, 0.0) for subset in subsets] for mass in masses]


def centred(rows, t):
    times = range(t + W // 2 - W + 1, t + W // 2 + 1)
    return np.array([rows[min(max(time, 0), len(rows) - 1)] for time in times])


class Transcription:
    def __init__(self, reasoner):
        library = reasoner.library
        self.signals = [life[:, reasoner.health.wearing] for life in library.lives()]
        self.masses = [
            [discounted({frozenset(s for s in FRAME if label >> s & 1): 1}, 0.95) for label in unit]
            for unit in np.split(library.labels, library.bounds[1:-1])
        ]
        self.blocks = np.array([centred(x, t) for x in self.signals for t in range(len(x))])
        self.time_faulty = reasoner.time_faulty
        self.reach = reasoner._classifier.reach

    def classify(self, block):
        masses = [mass for unit in self.masses for mass in unit]
        squared = ((self.blocks - block) ** 2).sum(axis=(1, 2))
        votes = [
            discounted(masses[i], 0.95 * math.exp(-squared[i] / self.reach))
            for i in np.argsort(squared)[:7]
        ]
        return reduce(conjunction, votes)

    def predict(self, observed):
        best = sorted(  # Step 1
            min((np.linalg.norm(x[t - W + 1 : t + 1] - observed[-W:]), i, t) for t in ends)
            for i, x in enumerate(self.signals)
            for ends in [range(W - 1, len(x))]
        )[:K]
        total = sum(math.exp(-distance) for distance, _, _ in best)
        cases = [(math.exp(-distance) / total, i, t) for distance, i, t in best]  # Equation 2
        ahead = range(min(len(self.signals[i]) - t for _, i, t in cases))
        signals = [sum(f * self.signals[i][t + h] for f, i, t in cases) for h in ahead]  # 3
        whole = [*observed[:-1], *signals]
        cps = [self.classify(centred(whole, len(observed) - 1 + h)) for h in ahead]  # 4
        dps = [  # 5
            reduce(conjunction, [discounted(self.masses[i][t + h], f) for f, i, t in cases])
            for h in ahead
        ]
        return cases, signals, cps, dps, list(map(cautious, cps, dps))  # 6

    def transitions(self, observed):
        for back in range(ORIGINS):
            states = [None, *map(decision, self.predict(observed[: len(observed) - back])[-1])]
            found = [h for h in range(len(states) - 1) if states[h] != 3 == states[h + 1]]
            # The paper is silent on a sequence that ends, with a failure, before any fault.
            yield from (h - back for h in found or [len(states) - 2 - self.time_faulty])


@pytest.fixture(scope="module")
def published():
    settings = replace(PAPER, window=W, origins=ORIGINS)
    return EviproKnn.fit(run_to_failure(8, seed=3, usual_life=70), settings)


@pytest.mark.parametrize(("seed", "share"), [(4, 0.5), (5, 0.75), (6, 0.9)])
def test_every_step_matches_the_transcription(published, seed, share):
    life = run_to_failure(1, seed=seed, usual_life=70)["failed-001"]
    series = life.take(slice(int(share * len(life))))
    reasoner = published.reasoner
    cells = reasoner.sensors.latest(series)
    wearing = reasoner.health.wearing
    plain = Transcription(reasoner)

    cases, signals, cps, dps, fused = plain.predict(cells[:, wearing])
    neighbours = reasoner.neighbours(cells)
    future = reasoner.future(cells, neighbours)
    assert list(neighbours.units) == [unit for _, unit, _ in cases]
    assert_allclose(neighbours.weights, [share for share, _, _ in cases])
    assert_allclose(future.cells[:, wearing], signals, atol=1e-9)
    assert_allclose(future.classified, as_arrays(cps), atol=1e-9)
    assert_allclose(future.projected, as_arrays(dps), atol=1e-9)
    assert_allclose(future.fused, as_arrays(fused), atol=1e-7)

    first, median, third = np.percentile(list(plain.transitions(cells[:, wearing])), [25, 50, 75])
    prognosis = published.predict(series)
    assert (prognosis.faulty_in, prognosis.faulty_spread) == (max(median, 0), third - first)  # 8
    assert prognosis.rul == pytest.approx(median + reasoner.time_faulty)

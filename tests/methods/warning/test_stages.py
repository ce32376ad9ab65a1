"""Similarity sampling and its annealed weights, each on a task that it alone solves."""

import numpy as np

from tests.support.warning import fit, predict
from wheeltap.domain.batches import Events
from wheeltap.domain.times import HOUR
from wheeltap_sim.events import CRITICAL, START, independent_events, sticking_valve


def test_only_similar_patterns_tell_that_two_signs_together_are_harmless():
    """Either sign alone announces the code. No score that adds up the signs can rank that."""
    random = np.random.default_rng(0)
    episodes = [{"A": 0, CRITICAL: 40}, {"B": 0, CRITICAL: 40}, {"A": 0, "B": 0}]
    log = {}
    for train in "123456":
        events = [
            (start + hours * HOUR, code)
            for start in START + np.cumsum(random.integers(6 * 24, 16 * 24, 30)) * HOUR
            for code, hours in episodes[random.integers(3)].items()
        ]
        log[train] = Events.of(*zip(*events, strict=True)).in_order()
    model = fit(log).model

    def chance(codes):
        events = Events.of(START + np.arange(len(codes)), codes)
        return predict(model, {"new": events}, START + 4 * HOUR)[-1]["probability"]

    assert min(chance("A"), chance("B")) > 0.9
    assert chance("AB") < 0.1
    assert chance("AA") > 0.5 > chance("AABB")  # Never seen, so judged by their neighbours.


def test_only_annealing_finds_the_one_sensor_that_matters():
    """The weights that it starts from are the same for every sensor."""
    log = independent_events(6, days_between=15, noise_codes=3)
    sensors = sticking_valve(log)
    names = sensors["T001"].signals
    options = {"sensors": names, "windows": ["4h"], "temperatures": 20, "moves": 30}
    fitted = fit(log, sensors_by_train=sensors, **options)
    (stage,) = fitted.stages
    assert stage.serves
    assert stage.evidence.score > 0.8 > 0.6 > stage.evidence.opponent_score
    assert max(names, key=fitted.figures["weights"].get) == "valve"

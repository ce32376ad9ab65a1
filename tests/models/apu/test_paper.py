"""The `paper` preset against Algorithm 1 of Meira et al. (2023), written out plainly."""

import numpy as np

from tests.support.apu import START, hour, only, run, train
from wheeltap.domain.alarms import Verdict
from wheeltap.domain.times import MINUTE
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.models import HalfSpaceTrees
from wheeltap_sim.faults import SuddenAirLeak

ANALOG = ("TP2", "TP3", "H1", "DV_pressure", "Oil_temperature", "Motor_current")
WARMUP = 420
FRAME = 400
PAPER = ApuConfig(warmup=WARMUP, preset="paper")


def minute_features(readings):
    minutes = (readings.times - START) // MINUTE
    rows = [readings.values[:, minutes == minute] for minute in np.unique(minutes)[:-1]]
    measures = (np.mean, np.median, np.std, np.var)
    return np.array([np.concatenate([of(row, axis=1) for of in measures]) for row in rows])


def algorithm_1(features):
    """Yield each later minute's distance, its threshold, and whether it is an anomaly."""
    frame = features[:WARMUP]
    known = list((frame - frame.mean(axis=0)) / frame.std(axis=0))
    trees = HalfSpaceTrees(n_trees=15, height=10, window_size=400, size_limit=75)

    def for_trees(x):
        return {f"{index:02}": min(max(0.5 + z / 6, 0), 1) for index, z in enumerate(x)}

    for x in known[-FRAME:]:
        trees.learn_one(for_trees(x))
    tree_scores = [trees.score_one(for_trees(x)) for x in known[-FRAME:]]
    distances = []
    dist_max = 0
    dist_min = 9999
    dist_min_index = 0

    for minute in range(WARMUP, len(features)):
        if minute > WARMUP and (minute - WARMUP) % FRAME == 0:
            frame = features[minute - FRAME : minute]
        x = (features[minute] - frame.mean(axis=0)) / frame.std(axis=0)
        to_known = np.linalg.norm(np.array(known) - x, axis=1)
        dist = to_known.min()
        percentile = np.inf
        if len(distances) > 1:
            percentile = np.mean(distances[-FRAME:]) + 2.326 * np.std(distances[-FRAME:])
        tree_score = trees.score_one(for_trees(x))
        predicted = tree_score > np.quantile(tree_scores[-FRAME:], 0.75, method="lower")
        if predicted:
            dist_max = max(dist_max, dist)
        else:
            if dist < dist_min:
                dist_min = dist
                dist_min_index = to_known.argmin()
            if dist > dist_max * 0.75:
                known[dist_min_index] = x
                dist_max = 0
                dist_min = 9999
        trees.learn_one(for_trees(x))
        tree_scores.append(tree_score)
        distances.append(dist)
        yield dist, percentile, predicted and dist > percentile


def test_the_preset_follows_the_published_algorithm():
    readings = train(SuddenAirLeak(hour(15)))
    features = minute_features(only(readings, *ANALOG))
    distances, thresholds, anomalies = np.array(list(algorithm_1(features))).T
    scores = run(readings, PAPER).windows.scores[WARMUP:]

    assert 5 < anomalies.sum() < len(anomalies) / 2
    assert ((scores > 1) == anomalies).all()
    ratios = distances / thresholds
    expected = np.where(anomalies, ratios, np.minimum(ratios, 1))
    np.testing.assert_allclose(scores, expected, rtol=2e-3, atol=1e-4)


def test_as_published_a_lasting_leak_fades_while_the_default_holds_it():
    readings = train(SuddenAirLeak(hour(9)))
    paper = run(readings, PAPER)
    default = run(readings, ApuConfig(warmup=WARMUP))
    assert (paper.scores(9, 9.2) > 1).any()
    assert (paper.scores(17, 18) > 1).mean() < 0.1
    assert (default.scores(17, 18) > 1).all()


def test_the_preset_also_takes_a_dismissal():
    readings = train(SuddenAirLeak(hour(8), hour(8.3)), SuddenAirLeak(hour(10), hour(10.3)))
    cut = int(np.searchsorted(readings.times, hour(9)))
    taught, untaught = (run(readings.take(slice(cut)), PAPER) for _ in range(2))
    first = next(a for a in taught.anomalies if a.started_at <= hour(8.1) < (a.ended_at or hour(9)))
    taught.tell(first, Verdict.DISMISSED)
    flagged = [
        (one.feed(readings.take(slice(cut, None))).scores(10, 10.3) > 1).sum()
        for one in (taught, untaught)
    ]
    assert flagged[0] < flagged[1]

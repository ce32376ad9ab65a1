"""The numerics, each beside a plain transcription of what it should compute."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.warning import FITTED_UNTIL, LOG, model
from wheeltap.domain.batches import Events
from wheeltap.domain.times import DAY, HOUR
from wheeltap.models.similarity.annealing import anneal, move
from wheeltap.models.similarity.model import PRIOR_HORIZONS, WIDTHS, FleetMemory, priority_sample
from wheeltap.models.similarity.objective import OBJECTIVES, GroundTruth, WeightScorer
from wheeltap.models.similarity.patterns import LEADS, Cases, FleetEvents, PatternLayout
from wheeltap.models.similarity.tracker import SLOTS, TrainMemory
from wheeltap_sim.events import START

seeds = st.integers(0, 2**32 - 1)
logs = st.lists(st.tuples(st.integers(-40, 40), st.sampled_from("EFG")), min_size=1, max_size=40)


def fleet_cases():
    layout, fleet = model().layout, FleetEvents(LOG, {})
    return Cases.of(layout, fleet.tallies(layout, fleet.end))


@given(logs, st.integers(1, 5), st.integers(1, 8))
def test_counts_and_outcomes_follow_their_definitions(log, window, horizon):
    layout = PatternLayout(("E", "F"), (), 2 * HOUR, window, horizon)
    events = Events.of([hour * HOUR for hour, _ in log], [code for _, code in log]).in_order()
    tallies = layout.tally(events, None, -20, 21)
    values, outcomes = layout.window_values(tallies), layout.outcomes(layout.waits(tallies))

    def count(code, after, until):
        return sum(after < hour <= until for hour, each in set(log) if each == code)

    for row, now in enumerate(range(-40, 41, 2)):
        counts = [count(code, now - 2 * window, now) for code in "EF"]
        assert values[row].tolist() == [*counts, count("E", now - 16 * horizon, now)]
        assert (outcomes[row] < LEADS) == (count("E", now, now + 2 * horizon) > 0)


def test_merged_memory_gives_the_gaussian_weighted_share_of_single_cases():
    fitted, cases = model(), fleet_cases().between(START, model().data_end)
    weights = np.linspace(0.2, 1.8, len(fitted.weights))
    weighted = type(fitted).from_state(fitted.to_state() | {"weights": weights})
    known, prior = cases.distinct[cases.pattern_ids].astype(float), PRIOR_HORIZONS * 12
    for query in cases.distinct[::40]:
        distances = np.sqrt((weights * (known - query) ** 2).sum(axis=1))
        expected = cases.followed.mean()
        for width in WIDTHS:
            likeness = np.exp(-0.5 * distances**2 / width**2)
            expected = (likeness @ cases.followed + prior * expected) / (likeness.sum() + prior)
        assert weighted.probabilities(query[None])[0] == pytest.approx(expected, abs=1e-9)


def test_a_pattern_unlike_any_gets_the_base_rate():
    strange = np.full((1, len(model().weights)), 60, np.int8)
    assert model().probabilities(strange)[0] == pytest.approx(model().memory.base_rate)


def test_rates_follow_their_definitions():
    cases = fleet_cases()
    probabilities = np.random.default_rng(0).random(len(cases)) ** 4
    warned, followed = probabilities >= 0.7, cases.followed
    events = list(zip(cases.trains, cases.steps + cases.waits, strict=True))
    struck = {events[row] for row in np.flatnonzero(followed)}
    caught = {events[row] for row in np.flatnonzero(followed & warned)}
    rates = GroundTruth.of(cases).rates(probabilities, np.array([0.1, 0.7, 0.9]))
    assert [rate[1] for rate in rates] == pytest.approx(
        [
            warned[~followed].mean(),
            1 - warned[followed].mean(),
            1 - followed[warned].mean(),
            1 - len(caught) / len(struck),
        ]
    )


@pytest.mark.parametrize(
    ("rates", "printed"), [((0.028, 0.335, 0.06, 0.167), 0.085), ((0.023, 0.329, 0.05, 0), 0.0621)]
)
def test_the_objective_reproduces_table_12_of_the_thesis(rates, printed):
    assert np.dot(OBJECTIVES["few-false-alarms"], rates) == pytest.approx(printed, abs=5e-4)


@pytest.mark.parametrize(("size", "tolerance"), [(10_000, 1e-3), (200, 0.05)])
def test_a_scorer_scores_as_the_model_does_case_by_case(size, tolerance):
    cases, objective = fleet_cases(), OBJECTIVES["balanced"]
    earlier = cases.between(START, model().data_end)
    later = cases.between(FITTED_UNTIL, START + 360 * DAY)
    probabilities = model().probabilities(later.distinct[later.pattern_ids])
    _, cost = GroundTruth.of(later).best_threshold(
        probabilities, model().memory.base_rate, objective
    )
    scorer = WeightScorer(earlier, later, objective, size)
    assert scorer.cost(model().weights) == pytest.approx(cost, abs=tolerance)


def test_a_full_memory_is_sampled_without_bias():
    importance = np.random.default_rng(1).pareto(1.5, 20_000)
    kept, scale = priority_sample(importance, 1000)
    assert len(kept) == 1000
    assert importance[kept] @ scale == pytest.approx(importance.sum(), rel=0.05)
    memory = FleetMemory.of(fleet_cases(), 150)
    assert len(memory.patterns) == 150
    assert memory.base_rate == pytest.approx(fleet_cases().followed.mean(), rel=0.15)


@given(seeds, st.integers(2, 20))
def test_moves_keep_weights_positive_and_their_sum_fixed(seed, dimensions):
    random, weights = np.random.default_rng(seed), np.ones(dimensions)
    for _ in range(30):
        weights = move(weights, 1, random)
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(dimensions)


def test_annealing_leaves_a_wrong_prior_only_for_a_gain_above_the_penalty():
    best = np.array([3.0, 0.5, 0.5, 0.0])

    def run(penalty):
        def cost(weights):
            return 0.1 + np.abs(weights - best).mean() / 2

        return anneal(cost, np.array([1.0, 1, 1, 5]), penalty, temperatures=60, moves=40).weights

    assert run(0.2) == pytest.approx(best, abs=0.1)
    assert run(2.0) == pytest.approx([0.5, 0.5, 0.5, 2.5])


def test_a_trains_own_memory_forgets_the_pattern_unseen_for_longest():
    memory = TrainMemory.empty(2)
    order = [*range(SLOTS), 0, SLOTS, 0]
    patterns = np.array([divmod(number, 16) for number in order], np.int8)
    memory.walk(patterns, np.full(len(order), 0.1), np.zeros(len(order) - 1, bool), 0, np.ones(2))
    held = {16 * int(high) + int(low) for high, low in memory.patterns}
    assert held == set(range(SLOTS + 1)) - {1}

"""Tasks that the belief functions alone can solve, and the back-test's choice of them."""

import numpy as np
import pytest

from wheeltap.domain.batches import Series
from wheeltap.domain.progress import no_progress
from wheeltap.methods.base import History
from wheeltap.methods.life import LifeMethod, LifeParams
from wheeltap.models.evipro import EviproKnn, belief


def worn_out_and_left_in(random, inspected_every=1):
    """A part that turns faulty, and then stays in service for a time that no signal tells.

    Also the step at which it turned faulty. Only the labels of inspections say when that is.
    """
    sound = random.integers(45, 55)
    wear = np.append(np.linspace(0, 1, sound) ** 2, np.ones(random.integers(2, 40)))
    steps = np.arange(len(wear))
    inspected = steps % inspected_every == random.integers(inspected_every)
    columns = {
        "play": wear + random.normal(0, 0.03, len(wear)),
        "force": -wear + random.normal(0, 0.03, len(wear)),
        "state": np.where(inspected, 1.0 + (steps >= sound), np.nan),
    }
    return Series.of(steps, columns), sound


def randomise_beliefs(monkeypatch):
    random = np.random.default_rng(0)
    monkeypatch.setattr(belief, "cautious", lambda first, _: random.random(first.shape))


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_beliefs_alone_tell_when_a_fault_begins_from_occasional_inspections(monkeypatch):
    random = np.random.default_rng(0)
    model = EviproKnn.fit({str(unit): worn_out_and_left_in(random, 6)[0] for unit in range(12)})
    truth = np.arange(3, 23)
    parts = [worn_out_and_left_in(random) for _ in truth]
    shown = [life.take(slice(at - left + 1)) for (life, at), left in zip(parts, truth, strict=True)]

    prognoses = [model.predict(series) for series in shown]
    error = rmse([each.faulty_in for each in prognoses] - truth)
    assert error < 3  # Half the time between inspections.
    # The cases' life left does not tell it, even less the best constant.
    assert np.std([each.expected for each in prognoses] - truth) > 1.5 * error
    randomise_beliefs(monkeypatch)
    assert rmse([model.predict(series).faulty_in for series in shown] - truth) > 3 * error


def test_beliefs_give_the_life_left_where_the_backtest_shows_them_better(monkeypatch):
    """One case's time in the faulty state is luck. The beliefs add the whole fleet's usual one."""
    random = np.random.default_rng(0)
    past = History(series={str(unit): worn_out_and_left_in(random)[0] for unit in range(16)})
    later = [worn_out_and_left_in(random)[0] for _ in range(60)]
    params = LifeParams(neighbours=1, horizon=100)

    def error(model):
        return rmse([model.evipro.estimate(s.take(slice(28))).rul - len(s) + 28 for s in later])

    fitted = LifeMethod().fit(past, params, no_progress)
    assert fitted.stages[0].serves
    assert fitted.headline.startswith("Would have caught 1")
    with_beliefs = error(fitted.model)

    randomise_beliefs(monkeypatch)
    assert with_beliefs < 0.85 * error(fitted.model)
    knocked_out = LifeMethod().fit(past, params, no_progress)
    assert not knocked_out.stages[0].serves
    assert with_beliefs < 0.85 * error(knocked_out.model)


def test_where_beliefs_add_nothing_the_life_left_does_without_them(fitted, whole_life, monkeypatch):
    (stage,) = fitted.stages
    assert not stage.serves
    served = fitted.model.outlook("motor", whole_life.take(slice(-40))).row["rul"]
    monkeypatch.delattr(belief, "cautious")
    estimate = fitted.model.estimate("motor", whole_life.take(slice(-40)))
    assert estimate.rul == pytest.approx(served, abs=0.05)

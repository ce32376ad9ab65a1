"""Each published stage on a task that it alone solves, and the back-test's choice of stages."""

import numpy as np
import pytest

from tests.support.disruption import METHOD, START, cyclic_fit
from wheeltap.domain.packing import pack
from wheeltap.domain.progress import no_progress
from wheeltap.methods.base import History
from wheeltap.methods.disruption import DisruptionParams
from wheeltap.methods.disruption.backtest import MODEL, NO_CRBM, PLAIN
from wheeltap_sim.disruptions import SPEED_RESTRICTION, echoed_bursts, either_but_not_both


def fit(logs, **sizes):
    params = DisruptionParams(critical=SPEED_RESTRICTION, neurons=100, **sizes)
    return METHOD.fit(History(logs), params, no_progress)


def serving(fitted):
    return [stage.name for stage in fitted.stages if stage.serves]


def test_only_the_reservoirs_learn_a_rule_that_is_not_linear():
    logs = either_but_not_both(12, 120, start=START)
    fitted = fit(logs, hidden_units=0)
    brier = fitted.figures["brier"]
    assert serving(fitted) == ["the reservoirs"]
    assert brier[MODEL] < 0.95 * brier[PLAIN]
    next_slots = [row["probability"] for row in METHOD.predict(fitted.model, History(logs)).rows]
    assert np.ptp(next_slots[::28]) > 0.4


@pytest.mark.slow
def test_only_the_crbm_sees_back_further_than_a_month():
    fitted = fit(echoed_bursts(24, 250, start=START), hidden_units=100)
    brier = fitted.figures["brier"]
    assert serving(fitted) == ["the reservoirs", "the CRBM"]
    assert brier[MODEL] < 0.95 * min(brier[PLAIN], brier[NO_CRBM])
    assert fitted.model.network.chain.crbm


def test_stages_that_add_nothing_do_not_serve():
    fitted = cyclic_fit()
    assert serving(fitted) == []
    assert fitted.model.network.chain is None
    assert len(pack(fitted.model.to_state())) < 100_000

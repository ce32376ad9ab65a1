"""Units unlike the simulator's: a clockwork compressor, odd wiring, and a test bench."""

import numpy as np
import pytest

from tests.support.apu import PERIOD, QUICK, START, Run, altered, hour, restored, run
from wheeltap.domain.batches import Readings
from wheeltap.domain.results import Results
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.methods.anomaly.options import ApuConfig


def clockwork(hours, *, cycle=10 * MINUTE, duty=0.3, leak=(np.inf, 1.0), **wiring):
    """A perfectly regular compressor. `leak` is the hour from which air use is multiplied."""
    rng = np.random.default_rng(0)
    times = np.arange(START, hour(hours), PERIOD)
    use = np.where(times >= START + leak[0] * HOUR, leak[1], 1.0) * 2 / (1 - duty)
    loaded = np.zeros(len(times))
    bar = np.full(len(times), 10.2)
    for row in range(1, len(times)):
        loaded[row] = bar[row - 1] < (10.199 if loaded[row - 1] else 8.201)
        delivery = loaded[row] * 2 / duty / (1 - duty)
        bar[row] = bar[row - 1] + (delivery - use[row]) * PERIOD / cycle
    columns = {
        "TP2": loaded * (bar + 0.3),
        "TP3": bar,
        "H1": (1 - loaded) * bar,
        "Reservoirs": bar,
        "Oil_temperature": 60 + 3 * loaded,
        "Motor_current": 6 * loaded,
    }
    columns = {name: v + rng.normal(0, 0.02, len(times)) for name, v in columns.items()}
    return Readings.of(times, columns | {name: wire(loaded, bar) for name, wire in wiring.items()})


def bench(windows, *, seed=0, window=SECOND, change=None):
    """Eight signals that follow two hidden causes. `change` alters `s3` in windows 500 to 800."""
    rng = np.random.default_rng(seed)
    angles = np.arange(8) * np.pi / 8
    causes = rng.normal(size=(2, windows))
    values = np.c_[np.cos(angles), np.sin(angles)] @ causes + rng.normal(0, 0.25, (8, windows))
    if change:
        values[3, 500:800] = change(values[3, 500:800])
    columns = {f"s{index}": 10.0**index * (5 + row) for index, row in enumerate(values)}
    return Readings.of(START + np.arange(windows) * window, columns)


BENCH = ApuConfig(window=SECOND, warmup=400)


def test_tripled_air_use_is_raised_on_a_train_whose_use_has_been_even():
    readings = clockwork(30, cycle=20 * MINUTE, duty=0.1, leak=(26, 3.0))
    (alarm,) = run(readings, ApuConfig()).alarms
    assert hour(26) < alarm.raised_at <= hour(26.75)
    assert alarm.summary.startswith("Likely an air leak: pressure lost while idle")


def test_a_few_even_hours_prove_nothing():
    assert run(clockwork(8, cycle=20 * MINUTE, duty=0.1, leak=(5, 2.2))).alarms == []


def test_every_phase_of_a_regular_cycle_goes_on_being_learned():
    scorer = run(clockwork(48), ApuConfig()).monitor.to_state()["detector"]["judge"]
    assert len(set(scorer["waiting_times"] % (10 * MINUTE))) == 10


def test_a_compressor_that_cycles_far_too_low_is_not_taken_for_parked():
    def lower(bar):
        return bar - 3

    (alarm,) = run(altered(clockwork(7), 6, 7, TP3=lower, Reservoirs=lower)).alarms
    assert alarm.raised_at <= hour(6) + 30 * MINUTE
    assert {signal.name for signal in alarm.signals[:2]} == {"TP3", "Reservoirs"}


@pytest.mark.parametrize(
    "wiring",
    [{"TP2": lambda _, bar: bar + 0.3}, {"COMP": lambda loaded, _: loaded}],
    ids=["TP2 stays charged", "COMP is inverted"],
)
def test_one_signal_that_contradicts_the_rest_neither_raises_nor_hides_a_leak(wiring):
    (alarm,) = run(clockwork(7, leak=(6, 3.3), **wiring), QUICK).alarms
    assert hour(6) < alarm.raised_at <= hour(6.5)


@pytest.mark.parametrize(
    "change",
    [lambda v: v + 2.5, lambda v: 3 * v, lambda v: v[::-1]],
    ids=["small step", "more variance", "broken correlation"],
)
def test_a_change_in_one_of_several_related_signals_is_one_alarm_that_names_it(change):
    (alarm,) = run(bench(1000, change=change), BENCH).alarms
    assert alarm.signals[0].name == "s3"
    assert START + 500 * SECOND < alarm.raised_at <= START + 620 * SECOND
    assert alarm.ended_at == pytest.approx(START + 800 * SECOND, abs=40 * SECOND)


def test_relations_score_the_same_across_cuts_and_restarts():
    readings = bench(700, change=lambda v: v[::-1])
    pieces = Run(run(readings.take(slice(450)), BENCH).monitor, Results())
    for row in range(450, 700, 7):
        pieces.monitor = restored(pieces.monitor, BENCH)
        pieces.feed(readings.take(slice(row, row + 7)))
    whole = run(readings, BENCH)
    np.testing.assert_array_equal(pieces.windows.scores, whole.windows.scores[449:])
    assert pieces.alarms == whole.alarms != []


def test_a_signal_that_was_creeping_in_the_warm_up_may_go_on():
    readings = bench(2000)
    columns = dict(zip(readings.signals, readings.values, strict=True))
    assert (
        run(Readings.of(readings.times, columns | {"hours": np.arange(2000)}), BENCH).alarms == []
    )


def test_one_odd_hour_of_an_unknown_machine_is_no_alarm():
    readings = bench(300, window=HOUR)
    odd = altered(readings, 250, 251, s0=lambda v: v + 6)
    result = run(odd, ApuConfig(window=HOUR, warmup=200))
    assert (result.scores(250, 251) > 1.2).all()
    assert result.alarms == []

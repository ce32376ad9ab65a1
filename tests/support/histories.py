"""Small simulated files for each kind of model, with options that make its fit quick."""

from dataclasses import dataclass
from functools import cache

from wheeltap.domain.times import DAY
from wheeltap_sim.disruptions import SPEED_RESTRICTION, recurring_disruptions
from wheeltap_sim.events import CRITICAL, START, planted_events
from wheeltap_sim.files import encode_fleet
from wheeltap_sim.lifetimes import run_to_failure, still_running
from wheeltap_sim.turnouts import simulate_turnouts

KINDS = ("warning", "disruption", "degradation", "life")


@dataclass(frozen=True)
class Example:
    options: str
    to_fit: bytes
    to_predict: bytes

    def write(self, folder):
        """Returns the two files' paths."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "fit.csv").write_bytes(self.to_fit)
        (folder / "predict.csv").write_bytes(self.to_predict)
        return folder / "fit.csv", folder / "predict.csv"


@cache
def example(kind):
    match kind:
        case "warning":
            options = f"--critical {CRITICAL} --horizon 48h --steps 6h --windows 48h --moves 10"
            options += " --temperatures 5"
            past = planted_events(6, 200, days_between=20)
            present = planted_events(["W1"], 40, seed=1, start=START + 200 * DAY, days_between=10)
        case "disruption":
            options = f"--critical {SPEED_RESTRICTION} --neurons 10 --hidden-units 10 --epochs 2"
            past, present = recurring_disruptions(6, 120), recurring_disruptions(2, 60, seed=1)
        case "degradation":
            options = "--ahead 10 --limit 660"
            past = simulate_turnouts(2, 200, cycle=40)
            present = simulate_turnouts(2, 150, cycle=40, seed=1)
        case "life":
            options = "--neighbours 5"
            past, (present, _) = run_to_failure(10, usual_life=80), still_running(3, usual_life=80)
    return Example(options, encode_fleet(past), encode_fleet(present))

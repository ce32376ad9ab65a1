"""The sentences about a degradation forecast that a user reads."""

from collections.abc import Iterator

import numpy as np

from wheeltap.domain.batches import COMPRESSOR_LOAD, VALUE
from wheeltap.domain.plurals import counted
from wheeltap.domain.times import rfc3339
from wheeltap.methods.degradation.candidates import ALL_MEANINGS
from wheeltap.methods.degradation.model import DegradationModel
from wheeltap.methods.degradation.outlook import SeriesOutlook


def fit_notes(model: DegradationModel, steps_tested: int) -> Iterator[str]:
    parts = [f"{name} ({ALL_MEANINGS[name]})" for name in model.plan.names]
    yield f"Serves {'the mean of ' if len(parts) > 1 else ''}{', '.join(parts)}."
    if model.scope.signal != VALUE or model.scope.patterns:
        units = (
            f"the units {', '.join(model.scope.patterns)}" if model.scope.patterns else "any unit"
        )
        yield f"It forecasts the {model.scope.signal} of {units}."
    if model.limit.value is not None:
        side = "or above" if model.limit.rising else "or below"
        yield f"Values of {model.limit.value:g} {side} count as reaching the limit."
    if steps_tested < model.ahead:
        yield (
            f"The series are too short to back-test more than {counted(steps_tested, 'step')} "
            "ahead; further steps and their intervals are extrapolated."
        )


def why_not_its_own(model: DegradationModel, unit_id: str) -> str:
    if model.scope.includes(unit_id):
        return f"it has no signal named {model.scope.signal!r}"
    return f"the model is for the units {', '.join(model.scope.patterns)}"


def summary(outlook: SeriesOutlook) -> str:
    name = outlook.series.name.replace(COMPRESSOR_LOAD, "compressor load")
    text = f"The {name} is now {_amount(outlook, outlook.measured, digits=7)}"
    if outlook.measured != outlook.level:
        text += ", which is out of line and counts only if the next measurements confirm it"
    text += f"; {_prospect(outlook)}."
    if (steps := outlook.steps_to_service()) == 0:
        text += " This assumes a service now."
    elif steps is not None:
        turn = "peak" if outlook.limit.rising else "low point"
        worst = _amount(outlook, outlook.values[steps - 1])
        text += f" This assumes a service {_when(outlook, steps)}, at a {turn} of {worst}."
    return text + (f" Doubtful: {outlook.doubt}." if outlook.doubt else "")


def _amount(outlook: SeriesOutlook, value: float, digits: int = 4) -> str:
    number = np.format_float_positional(value, digits, fractional=False, trim="-")
    return f"{number} {outlook.series.unit}".strip()


def _prospect(outlook: SeriesOutlook) -> str:
    end = _when(outlook, len(outlook.values))
    if outlook.limit.value is None:
        return f"expected to be {_amount(outlook, outlook.values[-1])} {end}"
    limit = f"the limit of {_amount(outlook, outlook.limit.value, digits=7)}"
    steps = outlook.steps_to_limit()
    earliest = outlook.steps_to_limit(1)
    if steps == 0:
        return f"{limit} has been reached"
    if steps is not None:
        sooner = f", perhaps in {earliest}" if earliest != steps else ""
        return f"expected to reach {limit} {_when(outlook, steps)}{sooner}"
    chance = "" if earliest is None else f", though it may {_when(outlook, earliest)}"
    return f"not expected to reach {limit} {end}{chance}"


def _when(outlook: SeriesOutlook, steps: int) -> str:
    text = f"in {counted(steps, 'step')}"
    if outlook.series.timed:
        text += f" ({rfc3339(int(outlook.series.next_steps(steps)[-1]))[:10]})"
    return text

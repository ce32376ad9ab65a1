"""The sentences about a degradation forecast that a user reads."""

from collections.abc import Iterator

from wheeltap.domain.times import rfc3339
from wheeltap.methods.degradation.candidates import MEANINGS
from wheeltap.methods.degradation.model import DegradationModel, SeriesOutlook


def fit_notes(model: DegradationModel, steps_tested: int) -> Iterator[str]:
    parts = [f"{name} ({MEANINGS[name]})" for name in model.plan.names]
    yield f"Serves {'the mean of ' if len(parts) > 1 else ''}{', '.join(parts)}."
    if model.limit.value is not None:
        side = "or above" if model.limit.rising else "or below"
        yield f"Values of {model.limit.value:g} {side} count as reaching the limit."
    if steps_tested < model.ahead:
        yield (
            f"The series are too short to back-test more than {steps_tested} steps ahead; "
            "further steps and their intervals are extrapolated."
        )


def summary(outlook: SeriesOutlook) -> str:
    text = f"Now {outlook.level:.4g}; {_prospect(outlook)}"
    if (steps := outlook.steps_to_peak()) is not None:
        turn = "peak" if outlook.limit.rising else "low point"
        text += f"; a {turn} of {outlook.values[steps - 1]:.4g} comes {_when(outlook, steps)}"
    return text + (f". Doubtful: {outlook.doubt}." if outlook.doubt else ".")


def _prospect(outlook: SeriesOutlook) -> str:
    end = _when(outlook, len(outlook.values))
    if outlook.limit.value is None:
        return f"expected to be {outlook.values[-1]:.4g} {end}"
    limit = f"the limit of {outlook.limit.value:g}"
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
    text = "in 1 step" if steps == 1 else f"in {steps} steps"
    if outlook.series.timed:
        text += f" ({rfc3339(int(outlook.series.next_steps(steps)[-1]))[:10]})"
    return text

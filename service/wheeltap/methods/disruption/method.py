"""`fit disruption` and its `predict`."""

from collections import defaultdict
from collections.abc import Mapping

from wheeltap.domain.episodes import Finding
from wheeltap.domain.errors import BadInputError, CannotModelError
from wheeltap.domain.in_service import absence_notes
from wheeltap.domain.plurals import counted
from wheeltap.domain.progress import Progress, part_of
from wheeltap.domain.times import DAY, Micros, parse_instant, rfc3339
from wheeltap.evaluation.comparison import Comparison, Stage, is_win
from wheeltap.evaluation.headline import no_headline
from wheeltap.evaluation.page import Table
from wheeltap.methods.base import Fitted, History, Method, Prediction, events_range
from wheeltap.methods.disruption import backtest, report
from wheeltap.methods.disruption.backtest import HeldOutScores
from wheeltap.methods.disruption.fit import FleetOccurrences, fit_model, occurrences
from wheeltap.methods.disruption.live import DisruptionForecaster
from wheeltap.methods.disruption.model import DisruptionModel, week_rows
from wheeltap.methods.disruption.options import DisruptionParams
from wheeltap.methods.event_logs import respelling_notes, without_strays

_LATEST_ORIGIN = parse_instant("9999-12-24T00:00:00Z")  # A later week cannot be written down.
_FEW_WEEKS = 56 * DAY
_NO_PATTERN = (
    "The back-test shows no pattern: the model is not clearly better than giving every slot the "
    "fleet's rate."
)


class DisruptionMethod(Method[DisruptionParams, DisruptionModel]):
    purpose = "Forecast next week's critical events, from train_id, timestamp, code."
    source = "events"
    params_type = DisruptionParams
    model_type = DisruptionModel
    forecaster_type = DisruptionForecaster

    def target(self, params: DisruptionParams) -> str:
        return params.critical

    def fit(
        self,
        history: History,
        params: DisruptionParams,
        progress: Progress,
        serving: DisruptionModel | None = None,
    ) -> Fitted[DisruptionModel]:
        logs, strays = without_strays(history.events, ongoing=False)
        fleet = FleetOccurrences.of(logs, params.critical)
        scores = None
        baseline: Comparison | str
        try:
            split = backtest.baseline_split(fleet)
            scores = HeldOutScores.run(fleet, split, params, part_of(progress, 0, 0.6))
        except CannotModelError as error:
            baseline = f"no back-test is possible once its period is held out: {error}"
            headline = no_headline(baseline)
            untried = "there was no back-test to try that stage in"
            stages = [Stage(name, False, untried) for name in (backtest.RESERVOIRS, backtest.CRBM)]
            params = backtest.without_stages(params)
        else:
            baseline = scores.against(backtest.TRAIN_RATE, backtest.FLEET_RATE)
            headline = scores.headline()
            stages = scores.stages
            params = scores.params
        model = fit_model(fleet, params, part_of(progress, 0.6, 0.8))

        against_serving: Comparison | str | None = None
        if serving and is_win(baseline):
            remaining = part_of(progress, 0.8, 1)
            against_serving = backtest.against_serving(fleet, params, serving, remaining)
        elif serving:
            against_serving = "to replace the serving model, it must first beat the baselines"
        progress(1.0, "done")

        figures = {"fleet_rate": model.network.fleet_rate, "alarm_at": model.rule.alarm_at}
        notes = [*strays, *respelling_notes(logs, [params.critical]), *_notes(fleet)]
        if scores and not is_win(baseline) and not is_win(scores.against(backtest.FLEET_RATE)):
            notes.append(_NO_PATTERN)
        return Fitted(
            model,
            events_range(logs),
            baseline,
            against_serving,
            figures | (scores.figures() if scores else {}),
            notes,
            lambda: report.fit_sections(model, fleet, scores),
            headline,
            stages,
        )

    def predict(
        self, model: DisruptionModel, history: History, at: Micros | None = None
    ) -> Prediction:
        logs, notes = without_strays(history.events, at)
        if not logs:
            return Prediction([], ["There are no events to forecast from."])
        origin = max(int(events.times[-1]) for events in logs.values()) if at is None else at
        if origin > _LATEST_ORIGIN:
            raise BadInputError(f"a week cannot start after {rfc3339(_LATEST_ORIGIN)}")

        weeks = {}
        findings = {}
        doubted = defaultdict(list)
        for name, events in logs.items():
            train = occurrences(events, model.critical)
            weeks[name] = model.week(train, origin)
            if finding := model.finding(train, origin, weeks[name]):
                findings[name] = finding
            if doubt := model.doubt(train, events.times, origin):
                doubted[doubt].append(name)
        notes += respelling_notes(logs, [model.critical])
        notes += [f"{', '.join(names)}: {doubt}" for doubt, names in doubted.items()]
        return Prediction(
            [row for name, week in weeks.items() for row in week_rows(name, origin, week)],
            notes,
            lambda: report.prediction_sections(model, origin, weeks),
            _at_risk(findings),
        )


def _at_risk(findings: Mapping[str, Finding]) -> Table:
    likeliest_first = sorted(findings.items(), key=lambda each: -each[1].score)
    return Table(["train", "risk"], [(name, found.summary) for name, found in likeliest_first])


def _notes(fleet: FleetOccurrences) -> list[str]:
    notes = []
    silent = sum(end - start for start, end in fleet.gaps)
    if silent:
        notes.append(
            f"No train logged anything on {counted(silent / DAY, 'day')}, first from "
            f"{rfc3339(fleet.gaps[0][0])}. Weeks that touch such a gap are left out."
        )
    if fleet.end - fleet.start - silent < _FEW_WEEKS:
        notes.append("There are fewer than eight weeks of history, so the chances are rough.")
    return notes + absence_notes(fleet.in_service)

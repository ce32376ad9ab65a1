"""Records checkpoints, the log records that follow each, and what those give rise to."""

import json

from tests.released.recording import fleet
from tests.released.recording.archives import write_archive
from tests.support.released import Monitor, load_models, model_files, without_prose
from tests.support.streams import START, WARMUP

APU_OPTIONS = {
    "default": {"warmup": WARMUP},
    "paper": {"warmup": WARMUP, "preset": "paper"},
    "river": {"warmup": WARMUP, "first_stage": "LODA"},
}
RECEIVED_AT = START + 400 * fleet.DAY


def record_checkpoints(archive, folder):
    models = load_models(model_files(archive.parent.name))
    compressors = fleet.compressor_stories() | {"alarmed": fleet.first_leak_story()}
    stories = {
        "default": compressors | fleet.forecast_stories(models),
        "paper": {name: compressors[name] for name in ("warming", "alarmed", "leaking")},
        "river": {name: compressors[name] for name in ("warming", "leaking")},
    }
    files = {}
    for variant, options in APU_OPTIONS.items():
        for owner, story in stories[variant].items():
            case = _case(owner, story, options, models)
            files |= {f"{variant}/{owner}/{name}": content for name, content in case.items()}
    write_archive(files, archive, folder)


def _case(owner, story, options, models):
    """The results are those of a monitor that was never restored."""
    monitor = Monitor(owner, options, models)
    for step in story.before:
        for record in _records(monitor, step):
            monitor.apply(record)
    checkpoint = monitor.checkpoint()
    records = [monitor.data_record(batch, RECEIVED_AT) for batch in story.after]
    expected = {
        "restored": monitor.standing(),
        "results": without_prose([monitor.apply(record) for record in records]),
        "finally": without_prose(monitor.standing()),
    }
    expected["restored"]["status"] = without_prose(expected["restored"]["status"])
    if owner in fleet.OPEN_ALARMS and "preset" not in options:
        kinds = [alarm["kind"] for alarm in expected["restored"]["open_alarms"]]
        assert fleet.OPEN_ALARMS[owner] in kinds
    return {
        "checkpoint": checkpoint,
        "expected.json": json.dumps({"apu_options": options} | expected).encode(),
    } | {f"{number:02}.record": record for number, record in enumerate(records)}


def _records(monitor, step):
    match step:
        case fleet.Verdict(verdict, note):
            # The paper's method does not look at the oil, so it may have no alarm to judge.
            alarms = monitor.standing()["open_alarms"]
            return [monitor.feedback_record(a["id"], verdict, note, RECEIVED_AT) for a in alarms]
        case fleet.Visit(start, end):
            return [monitor.visit_record(start, end, RECEIVED_AT)]
    return [monitor.data_record(step, RECEIVED_AT)]

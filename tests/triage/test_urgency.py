import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.triage import (
    A_DAY,
    CRITICAL,
    anomaly,
    disruption,
    fault_code,
    growing_leak,
    life,
    limit,
    quality,
    recurring,
    served,
    warning,
    wear,
)
from wheeltap.domain.alarms import AlarmKind, Severity
from wheeltap.domain.description import NO_DESCRIPTION
from wheeltap.domain.diagnoses import Diagnosis
from wheeltap.triage.condition import TrainHealth
from wheeltap.triage.time_left import time_left
from wheeltap.triage.urgency import RULES, rank_of
from wheeltap.triage.worklist import work_items

IN_ORDER = [
    ("now", limit()),
    ("now", anomaly() | CRITICAL),
    ("now", growing_leak(1) | CRITICAL),
    ("now", growing_leak(12)),
    ("now", fault_code() | CRITICAL),
    ("tonight", anomaly() | {"details": {"after_repair": {"alarm_id": "x"}}}),
    ("tonight", growing_leak(13)),
    ("tonight", growing_leak(30)),
    ("tonight", anomaly()),
    ("tonight", wear(0, 0, 0) | CRITICAL),
    ("tonight", wear(3, 2, 5, A_DAY)),
    ("tonight", life(4, 1, 9) | CRITICAL),
    ("tonight", warning(24) | CRITICAL),
    ("tonight", disruption(0.9)),
    ("this_week", recurring()),
    ("this_week", fault_code()),
    ("this_week", anomaly(Diagnosis.GAUGES)),
    ("this_week", quality("frozen")),
    ("this_week", wear(20, 12, None, A_DAY)),
    ("this_week", wear(5, 3, 8)),
    ("this_week", wear(50, 30, 80)),
    ("this_week", life(60, 40, 90, A_DAY) | CRITICAL),
    ("this_week", warning(240) | CRITICAL),
    ("watch", disruption(0.2)),
    ("watch", wear(10, 6, 14, 7 * A_DAY)),
    ("watch", life(60, 40, 90, A_DAY)),
    ("watch", quality("unit")),
]


def test_each_case_has_its_urgency_and_its_place():
    # The ids run backwards, so that no tie can give the right order.
    ranks = [rank_of(served(f"{99 - n}", **fields)) for n, (_, fields) in enumerate(IN_ORDER)]
    assert [rank.urgency for rank in ranks] == [urgency for urgency, _ in IN_ORDER]
    assert ranks == sorted(ranks)
    assert {rank.rule for rank in ranks} == set(range(len(RULES)))


@pytest.mark.parametrize("kind", AlarmKind)
@pytest.mark.parametrize("severity", Severity)
def test_an_alarm_with_no_details_still_has_a_full_row(kind, severity):
    bare = served("a", kind=kind, severity=severity, signals=(), score=float("nan"))
    (item,) = work_items([bare], NO_DESCRIPTION)
    row = item.to_json(NO_DESCRIPTION)
    assert (row["reason"], row["time_left"]) == ("A leak.", None)
    assert row["advice"].endswith(".")


def test_the_manual_has_the_same_table():
    page = (Path(__file__).resolve().parents[2] / "docs/worklist.md").read_text()
    listed = re.findall(r"^\| `(now|tonight|this_week|watch)` \| `(\w+)` \|", page, re.MULTILINE)
    assert listed == [(urgency, kind) for urgency, kind, _ in RULES]


@given(st.lists(st.tuples(st.sampled_from("ABCD"), st.sampled_from(IN_ORDER)), max_size=12))
def test_every_alarm_is_in_one_row_and_trains_come_in_the_order_of_their_rows(drawn):
    alarms = [served(str(n), train, **fields) for n, (train, (_, fields)) in enumerate(drawn)]
    items = work_items(alarms, NO_DESCRIPTION)
    assert items == work_items(reversed(alarms), NO_DESCRIPTION)
    listed = [alarm["id"] for item in items for alarm in item.alarms]
    assert sorted(listed) == sorted(alarm["id"] for alarm in alarms)

    def place(train):
        own = [alarm for alarm in alarms if alarm["train_id"] == train]
        return TrainHealth(own, failed=False, monitor_fault=False).place

    trains = list(dict.fromkeys(item.rank.train_id for item in items))
    assert trains == sorted(trains, key=place)


@pytest.mark.parametrize(
    ("fields", "figures", "text"),
    [
        (wear(1, 1, 1), (1, 1, 1, "steps"), "About 1 step to the limit"),
        (wear(3, 2, None, 7 * A_DAY), (21, 14, None, "days"), "About 21 days (14 or more) to"),
        (life(12.4, 6, 30, 3600), (12, 6, 30, "hours"), "About 12 hours (6 to 30) of life left"),
        (life(1, 0.5, 2, A_DAY), (1, 0.5, 2, "days"), "About 1 day (0.5 to 2) of life left"),
        (warning(40), (30, 22, 38, "hours"), "About 30 hours (22 to 38) to the event, if it comes"),
    ],
)
def test_time_left_is_given_with_its_interval(fields, figures, text):
    left = time_left(served("a", **fields)).to_json()
    assert (left["expected"], left["low"], left["high"], left["unit"]) == figures
    assert left["text"].startswith(text)


@pytest.mark.parametrize(
    "fields", [anomaly(), limit(), disruption(0.9), wear(0, 0, 0), life(None, None, None)]
)
def test_no_time_is_given_where_none_is_known(fields):
    assert time_left(served("a", **fields)) is None

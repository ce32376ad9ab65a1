"""Clocks that were not yet set or went back, and the orders of rows that only look like them."""

import math
import random

import pytest

from tests.support.saved_files import blocks_of, delimited, read, rejections
from wheeltap.domain.times import SECOND, parse_instant
from wheeltap.formats import read_events

START = parse_instant("2024-01-31") // SECOND


def recording(seconds, phase=0):
    return [[START + second, round(9 + math.sin(second / 200 + phase), 3)] for second in seconds]


def file_of(rows, header="timestamp,TP3"):
    return delimited([[header], *rows])


FIRST = recording(range(0, 3000, 10))
AGAIN = recording(range(2003, 4000, 10), phase=3)


@pytest.mark.parametrize("unset", ["2000-01-01", "1999-12-31T23:00", "1980-01-06", "2016-02-14"])
def test_rows_from_before_the_clock_was_set(unset):
    early = [[parse_instant(unset) // SECOND + second, 9] for second in range(3)]
    parsed = read(file_of(FIRST[:9] + early + FIRST[9:]))
    assert (parsed.accepted, list(rejections(parsed))) == (300, [11, 12, 13])
    assert "clock has not been set" in parsed.errors[0].reason


def test_old_history_is_not_an_unset_clock():
    old = [[time - 8 * 365 * 86400, value] for time, value in FIRST]
    assert read(file_of(old + FIRST)).rejected == 0
    assert read(file_of([*old, FIRST[0]])).rejected == 0
    dates = ["2000-01-01 00:00:09", "2011-05-06", *(f"2024-01-{day}" for day in range(10, 20))]
    events = read_events(file_of([[d, 7] for d in dates], "time,code").encode(), owner_id="T1")
    assert list(rejections(events)) == [2]


@pytest.mark.parametrize("block", [2000, 10**6])
@pytest.mark.parametrize("arrange", [list, reversed])
def test_a_second_pass_is_rejected_and_what_follows_it_is_kept(block, arrange):
    with blocks_of(block):
        parsed = read(file_of(arrange(FIRST + AGAIN)))
    assert 95 <= parsed.rejected <= 100
    assert "the clock goes back" in parsed.errors[0].reason
    assert "the clock goes back" in parsed.notes[-1]
    assert parsed.batches["T1"].times[[0, -1]].tolist() == [START * SECOND, AGAIN[-1][0] * SECOND]


def test_a_second_pass_through_the_same_instants_is_noted_and_left_to_the_monitor():
    parsed = read(file_of(FIRST + recording(range(2000, 4000, 10), phase=3)))
    assert (parsed.rejected, "the clock goes back" in parsed.notes[-1]) == (0, True)


SOUND = {
    "shuffled": file_of(random.Random(0).sample(FIRST, 300)),
    "newest first": file_of(FIRST[::-1]),
    "repeated": file_of(FIRST + FIRST + FIRST[100:200]),
    "a gap filled": file_of(FIRST[:100] + FIRST[200:] + FIRST[100:200]),
    "stragglers": file_of([row for n, row in enumerate(FIRST) if n % 5] + FIRST[::5]),
    "two loggers": file_of(
        [[*row, ""] for row in FIRST] + [[time, "", value] for time, value in AGAIN], "time,TP2,TP3"
    ),
} | {
    f"grouped by {name}": file_of(
        [["A", *row] for row in FIRST] + [["B", *row] for row in AGAIN], f"{name},time,value"
    )
    for name in ("train", "tag", "component")
}


@pytest.mark.parametrize("block", [2000, 10**6])
@pytest.mark.parametrize("order", SOUND)
def test_other_orders_are_no_second_pass(order, block):
    with blocks_of(block):
        parsed = read(SOUND[order])
    assert (parsed.rejected, [note for note in parsed.notes if "clock" in note]) == (0, [])

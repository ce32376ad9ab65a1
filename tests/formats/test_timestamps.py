"""Spellings of time, the order of day and month, and zones."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.saved_files import blocks_of, delimited, read, rejections, times_of
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import from_datetime, to_datetime

BERLIN = "Europe/Berlin"


def file_of(stamps, header="timestamp"):
    return delimited([[header, "TP2"], *([stamp, row] for row, stamp in enumerate(stamps))], ";")


SPELLINGS = [
    "2024-01-31T13:05:00Z",
    "2024-01-31t13:05z",
    "2024-01-31 14:05:00+01:00",
    "2024-01-31T07:35:00.000000000-0530",
    "2024-01-31 14:05:00 CET",
    "2024/1/31 13:05",
    "31.01.24 13:05",
    "31/01/2024 1:05:00\N{NARROW NO-BREAK SPACE}PM",
    "31-Jan-2024 13:05:00,000",
    "Wed, 31 Jan 2024 13:05:00 GMT",
    "January 31st, 2024 1:05 pm",
    "20240131T130500Z",
    "20240131130500",
    "202401311305",
    "1706706300",
    "1706706300.0",
    "1706706300000",
    "1706706300000000",
    "1706706300000000000",
    "1.7067063e9",
]


@pytest.mark.parametrize("stamps", [*([s] for s in SPELLINGS), SPELLINGS], ids=lambda s: s[-1])
def test_spellings(stamps):
    assert times_of(read(file_of(stamps))) == ["2024-01-31T13:05:00Z"] * len(stamps)


@given(
    st.lists(st.integers(10**14, 7 * 10**15).map(to_datetime), min_size=1),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f%z", "%m/%d/%Y %I:%M:%S.%f %p", "%d %B %Y %H:%M:%S,%f"]),
)
def test_any_instant_survives_being_written(moments, spelling):
    parsed = read(file_of(moment.strftime(spelling) for moment in moments), date_order="mdy")
    assert parsed.batches["T1"].times.tolist() == sorted(map(from_datetime, moments))


def test_day_and_month_that_cannot_be_told_apart_name_the_option():
    data = file_of(["01/01/2024", "01/02/2024"])
    with pytest.raises(BadInputError, match=r"line 3.*'01/02/2024'.*--date-order.*date_order"):
        read(data)
    assert times_of(read(data, date_order="dmy"))[1] == "2024-02-01T00:00:00Z"
    assert times_of(read(data, date_order="mdy"))[1] == "2024-01-02T00:00:00Z"


@pytest.mark.parametrize(
    ("last", "first"), [("13/02/2024", "2024-02-01"), ("02/13/2024", "2024-01-02")]
)
def test_a_date_far_down_the_file_settles_the_order(last, first):
    with blocks_of(64):
        assert times_of(read(file_of(["01/02/2024"] * 30 + [last])))[0].startswith(first)


def test_a_stray_date_in_the_other_order_is_a_bad_row_and_many_are_a_bad_file():
    assert "order dmy" in rejections(read(file_of(["02/13/2024"] + ["13/02/2024"] * 10)))[2]
    with pytest.raises(BadInputError, match="some dates put the day first"):
        read(file_of(["02/13/2024", "13/02/2024"]))


def test_dates_with_dots_are_day_first_with_a_note():
    parsed = read(file_of(["01.02.2024"]))
    assert times_of(parsed) == ["2024-02-01T00:00:00Z"]
    assert "day first" in parsed.notes[-1]


def test_the_zone_applies_only_where_none_is_written():
    data = file_of(["2024-07-01 14:00", "2024-07-01 12:00Z", "1719835200"])
    assert set(times_of(read(data, zone=BERLIN))) == {"2024-07-01T12:00:00Z"}
    for header, stamp in [
        ("Time (UTC)", "12:00"),
        ("time_utc", "12:00"),
        ("Time [UTC+1]", "13:00"),
    ]:
        assert times_of(read(file_of([f"2024-07-01 {stamp}"], header), zone=BERLIN)) == [
            "2024-07-01T12:00:00Z"
        ]
    with pytest.raises(BadInputError, match="--timezone"):
        read(data, zone="Europe/Atlantis")


def autumn(minutes, first_hour=0):
    """Instants around the end of summer time, and how a wall clock in Berlin shows them."""
    start = datetime(2024, 10, 26, 23, tzinfo=UTC)
    moments = [start + timedelta(minutes=m) for m in range(60 * first_hour, 240, minutes)]
    wall = [moment.astimezone(ZoneInfo(BERLIN)).strftime("%d/%m/%Y %H:%M") for moment in moments]
    return [from_datetime(moment) for moment in moments], wall


@pytest.mark.parametrize("minutes", [5, 60])
@pytest.mark.parametrize("arrange", [list, reversed, sorted])
@pytest.mark.parametrize("block", [50, 10_000])
def test_the_repeated_hour_is_told_by_the_order_of_rows(minutes, arrange, block):
    instants, wall = autumn(minutes)
    with blocks_of(block):
        assert read(file_of(arrange(wall)), zone=BERLIN).batches["T1"].times.tolist() == instants


def test_each_train_passes_through_the_repeated_hour_by_itself():
    instants, wall = autumn(10)
    rows = [[train, stamp, 1] for train in "AB" for stamp in wall]
    parsed = read(delimited([["train_id", "timestamp", "TP2"], *rows]), zone=BERLIN)
    assert [batch.times.tolist() for batch in parsed.batches.values()] == [instants] * 2


def test_a_file_that_begins_in_the_second_pass():
    instants, wall = autumn(10, first_hour=2)
    assert read(file_of(wall), zone=BERLIN).batches["T1"].times.tolist() == instants


def test_what_cannot_be_told_of_a_change_of_the_clocks_is_said():
    lone = read(file_of(["2024-10-27 02:10", "2024-10-27 02:11"]), zone=BERLIN)
    assert "read as the first" in lone.notes[-1]
    shuffled = read(file_of(f"2024-10-27 02:{m}0" for m in [1, 5, 0, 4, 0, 3]), zone=BERLIN)
    assert "came twice" in rejections(shuffled)[2]
    assert "skipped" in rejections(read(file_of(["2024-03-31 02:30"]), zone=BERLIN))[2]

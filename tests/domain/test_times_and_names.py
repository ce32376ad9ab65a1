from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import checked_name
from wheeltap.domain.times import (
    DAY,
    MINUTE,
    format_duration,
    parse_duration,
    parse_instant,
    rfc3339,
)


@given(st.integers(1, 1000 * DAY) | st.integers(1, 10**6).map(lambda n: n * MINUTE))
def test_a_duration_is_spelled_exactly(duration):
    assert parse_duration(format_duration(duration)) == duration


@given(st.integers(0, 80_000 * DAY))
def test_an_instant_is_spelled_exactly(instant):
    assert parse_instant(rfc3339(instant)) == instant


def test_durations_add_up():
    assert parse_duration(" 1H 30min") == 90 * MINUTE


@pytest.mark.parametrize("text", ["", "5", "-1h", "0s", "1y", "1e9d"])
def test_what_is_not_a_duration_is_refused(text):
    with pytest.raises(BadInputError, match="not a duration"):
        parse_duration(text)


def test_a_zone_applies_only_where_none_is_named():
    lisbon = ZoneInfo("Europe/Lisbon")
    assert rfc3339(parse_instant("2026-07-01 12:00", lisbon)) == "2026-07-01T11:00:00Z"
    assert rfc3339(parse_instant("2026-07-01T12:00Z", lisbon)) == "2026-07-01T12:00:00Z"


@pytest.mark.parametrize("name", ["", "  ", "..", "a\nb", "a\0", "x" * 129, "\ud800"])
def test_names_are_printable_and_short(name):
    with pytest.raises(BadInputError):
        checked_name(name)

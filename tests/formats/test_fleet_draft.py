"""A draft guesses well, says where it guesses, and always loads."""

import csv
import io
from contextlib import suppress

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.support.described import as_the_operator_logs, sound
from tests.support.streams import CONFIG, START, Train
from wheeltap import MonitorConfig, ReadOptions, read_fleet, read_readings
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import HOUR, SECOND
from wheeltap.formats.fleet_draft import draft_fleet
from wheeltap_sim.files import encode
from wheeltap_sim.intercity import DESCRIPTION, IntercitySimulator


@pytest.fixture(scope="module")
def draft(tmp_path_factory):
    path = tmp_path_factory.mktemp("draft") / "sample.csv"

    def drafted(sample):
        path.write_bytes(sample)
        return draft_fleet([path], ReadOptions())

    return drafted


def table(columns):
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["timestamp", *columns])
    for minute, row in enumerate(zip(*columns.values(), strict=True)):
        writer.writerow([f"2026-03-01 14:{minute:02}", *row])
    return text.getvalue().encode()


def parts(description):
    return {
        part.name: {each.name: (each.role, each.unit) for each in part.signals}
        for part in read_fleet(description).classes[0].components
    }


def test_roles_and_units_are_guessed_and_marked(draft):
    text = draft(encode(as_the_operator_logs(sound())))
    assert parts(text) == {
        "compressor": {
            "MR_PRESS": ("reservoir_pressure", "kPa"),
            "COMP_RUN": ("loaded", ""),
            "I_MOT": ("motor_current", "A"),
            "T_OIL": ("oil_temperature", "°F"),
        },
        "axle": {"Axle 1": (None, "")},
    }
    assert all("# GUESS" in line for line in text.splitlines() if "role =" in line)


def test_each_gauge_gets_its_own_unit_where_they_differ(draft):
    text = draft(table({"TP2": [0, 0.1], "TP3": [8.5, 9.9], "Reservoirs": [850, 990]}))
    assert [unit for _, unit in parts(text)["compressor"].values()] == ["bar", "bar", "kPa"]


@pytest.mark.parametrize("speed", ["Speed (km/h)", "Speed \uff08km/h\uff09"])
def test_what_the_header_states_is_no_guess(draft, speed):
    text = draft(table({"TP3 (psi)": [120, 140], speed: [0, 80]}))
    assert parts(text) == {
        "compressor": {"TP3": ("panel_pressure", "psi")},
        "other": {"Speed": (None, "km/h")},
    }
    assert not any("GUESS" in line for line in text.splitlines() if line.startswith("signals"))


def test_two_compressors_share_their_reservoir(draft):
    sample = IntercitySimulator(START, seed=1, period=10 * SECOND).read_until(START + 2 * HOUR)
    drafted = parts(draft(encode(sample)))
    meant = parts(DESCRIPTION)
    assert (drafted["compressor-a"], drafted["compressor-b"]) == (meant["air-a"], meant["air-b"])


def test_a_door_is_no_compressor(draft):
    text = draft(table({"motor_current": [0, 4], "closing_time": [3.1, 3.2]}))
    assert [part.kind for part in read_fleet(text).classes[0].components] == [None]


def test_a_component_column_names_the_components(draft):
    text = draft(table({"component": ["front", "rear"], "TP3": [8.5, 9.5]}))
    assert parts(text) == {name: {"TP3": ("panel_pressure", "bar")} for name in ("front", "rear")}


def test_an_event_log_lists_its_codes(draft):
    text = draft(table({"code": ["0642", 'say "hi"', "0642"]}))
    assert list(read_fleet(text).codes) == ["0642", 'say "hi"']


def test_a_file_with_no_readable_row_is_refused(draft):
    with pytest.raises(BadInputError, match=r"sample\.csv: it has no row"):
        draft(b"timestamp,TP3\n")


PIECES = ["TP2", "oil", "temp", "Motor_current", "comp", "run", "MR", "press", "A", "b", "(bar)"]
PIECES += ["[°F]", "(V)", "(a/b)", " ", "_", ".", '"', "\\", "#", "*", "ß", "\u2028", "x" * 120]
NAMES = st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join) | st.text(max_size=6)


@pytest.mark.slow
@given(st.lists(NAMES, min_size=1, max_size=6, unique=True), st.sampled_from([1, 9, 900]))
@example(["TP2 (V)", "oil temp", "Oil temperature", "a b", "A_B"], 9)
def test_it_loads_and_drops_nothing_whatever_the_names(draft, names, level):
    sample = table({name: [0, level] for name in names})
    try:
        text = draft(sample)
    except BadInputError:
        with suppress(BadInputError):  # It may refuse only what the reader cannot read.
            assert not read_readings(sample, default_id="T").accepted
        return
    fleet = read_fleet(text)
    options = ReadOptions(described=fleet.signal_names)
    readings = read_readings(sample, options, default_id="T").batches["T"]
    status = Train(MonitorConfig(CONFIG.apu, fleet=fleet)).send(readings).status
    assert sum(status["values"].values()) == 2 * len(readings.signals)
    assert not any("not yet received" in note for note in status["notes"])

"""A fleet description is read as it was meant, or refused with the entry that is wrong."""

import re

import pytest

from tests.support.described import FLEET
from wheeltap import read_fleet
from wheeltap.domain.errors import BadInputError
from wheeltap.formats.fleet_file import load_fleet

AIR = '[classes.emu.components.air]\nkind = "compressor"\n'
PRESSURE = 'signals.P = { role = "reservoir_pressure", unit = "kPa" }\n'
AT = "classes.emu.components.air"


def test_every_entry_is_read():
    fleet = read_fleet(FLEET)
    emu = fleet.class_of("EMU-7")
    air, axles = emu.components
    assert (emu.name, emu.labels, fleet.class_of("IC-1").name) == ("emu", {"depot": "north"}, None)
    assert [(each.name, each.inner_name, each.unit) for each in air.signals] == [
        ("MR_PRESS", "Reservoirs", "kPa"),
        ("COMP_RUN", "DV_eletric", ""),
        ("I_MOT", "Motor_current", "A"),
        ("T_OIL", "Oil_temperature", "°F"),
    ]
    assert (axles.kind, axles.signals[0].high) == (None, 95)
    assert (fleet.code("0642").alarm, fleet.code("642").alarm) == ("critical", None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_may_be_saved_on_windows(encoding):
    saved = FLEET.replace("\n", "\r\n").encode(encoding)
    assert read_fleet(saved).digest == read_fleet(FLEET).digest


def test_an_empty_file_is_not_taken_for_no_description(tmp_path):
    (tmp_path / "fleet.toml").touch()
    with pytest.raises(BadInputError, match=r"fleet\.toml is wrong: it is empty"):
        load_fleet(tmp_path / "fleet.toml")


def test_the_first_class_that_matches_describes_a_train():
    fleet = read_fleet('classes.old.trains = ["EMU-1?"]\nclasses.new.trains = "EMU-*"')
    assert [fleet.class_of(train).name for train in ("EMU-12", "EMU-123")] == ["old", "new"]


def test_levels_are_stated_in_the_signals_units():
    (air,) = read_fleet(AIR + PRESSURE + "levels = { cut_in = 750 }").classes[0].components
    assert dict(air.levels) == {"cut_in": 7.5}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[clases.emu]", "clases: there is no such key; did you mean classes?"),
        (AIR + 'signals.P = { role = "reservoir" }', f"{AT}.signals.P.role: there is no role"),
        (AIR + PRESSURE.replace("kPa", "°C"), f"{AT}.signals.P.unit: '°C' is not a unit of"),
        (AIR + PRESSURE + PRESSURE.replace(".P", ".Q"), f"{AT}.signals.Q: P has the role"),
        (AIR + PRESSURE + "signals.X = { low = 9, high = 5 }", f"{AT}.signals.X: low (9) must"),
        (AIR + PRESSURE + 'signals.X = { high = "95" }', f"{AT}.signals.X.high: '95' must be a"),
        (AIR + PRESSURE + "signals.X = { high = nan }", f"{AT}.signals.X.high: nan must be a"),
        (AIR + PRESSURE + "signals.A.1 = {}", 'needs quotes, like signals."A.1"'),
        (AIR + PRESSURE + "sensitivity = 0", f"{AT}.sensitivity: it must be from 0.1 to 10"),
        (AIR + PRESSURE + "levels = { cut_in = 900, cut_out = 800 }", f"{AT}.levels: cut_in must"),
        (AIR + PRESSURE + "levels = { cut_in = 0 }", f"{AT}.levels.cut_in: no compressor works"),
        (AIR + "signals.X = {}", f"{AT}: none of its signals has a role"),
        (AIR.replace("compressor", "door"), f"{AT}.kind: there is no kind 'door'"),
        (f"[{AT}]\n{PRESSURE}", f'{AT}.signals.P.role: only a component with kind = "compressor"'),
        (f"[{AT}]\nsignals.timestamp = {{}}", f"{AT}.signals.timestamp: wheeltap needs that"),
        ("[classes.all]\n[classes.emu]", "classes.emu: the class all comes first"),
        ('codes.7.alarm = "severe"', "codes.7.alarm: there is no severity 'severe'"),
        ("codes.7.name = Overcurrent", "line 1"),
        ("codes.7.name = “Overcurrent”\n", "use straight quotes"),
    ],
)
def test_a_mistake_is_named(text, said):
    with pytest.raises(BadInputError, match=re.escape(said)):
        read_fleet(text + "\n")


@pytest.mark.parametrize("gauge", ["reservoir", "panel", "outlet", "separator"])
def test_a_level_is_in_the_unit_of_whichever_gauge_there_is(gauge):
    (train_class,) = read_fleet(f"""
        [classes.emu.components.air]
        kind = "compressor"
        signals.P = {{ role = "{gauge}_pressure", unit = "kPa" }}
        levels.cut_out = 900
    """).classes
    assert train_class.components[0].levels == (("cut_out", 9.0),)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("levels.cut_out = 9", "air.levels.cut_out: no compressor works at 9 kPa; .* 300 to 2500"),
        ("levels.oil_temperature = 180", "oil_temperature: no compressor works at 180 °C"),
        ("[classes.emu.components.AIR]", "AIR: rows could not tell it from air"),
        ("[classes.emu.components.b]\nsignals.P.unit = 'bar'", "b.signals: P is in bar here, but"),
    ],
)
def test_entries_that_cannot_all_be_true_are_refused(lines, words):
    with pytest.raises(BadInputError, match=words):
        read_fleet(f"""
            [classes.emu.components.air]
            kind = "compressor"
            signals.P = {{ role = "reservoir_pressure", unit = "kPa" }}
            {lines}
        """)

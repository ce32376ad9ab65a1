"""However a table is saved, it gives the clean file's result."""

import gzip
import io
import json

import numpy as np
import polars as pl
import pytest

from tests.support.saved_files import (
    CSV,
    HEADER,
    MOMENTS,
    RECORDS,
    ROWS,
    SIGNALS,
    assert_is_the_table,
    delimited,
    read,
    rejections,
    workbook,
)
from wheeltap.domain.errors import BadInputError
from wheeltap.formats import decode_text, read_events, read_series

TABLE = [HEADER, *ROWS]
WITH_UNITS = CSV.replace("Oil_temperature", "Oil temperature (°C)")
EUROPEAN = CSV.replace(",", ";").replace(".", ",")
COLUMNS = {name: [record[name] for record in RECORDS] for name in HEADER}
EPOCH_MS = [int(moment.timestamp() * 1000) for moment in MOMENTS]
SHEET = [HEADER, *([moment, *row[1:]] for moment, row in zip(MOMENTS, ROWS, strict=True))]


def quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


def parquet(**changes):
    file = io.BytesIO()
    pl.DataFrame(COLUMNS | changes).write_parquet(file)
    return file.getvalue()


FORMS = {
    "clean": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": WITH_UNITS.encode("utf-16"),
    "UTF-16 without a mark": WITH_UNITS.encode("utf-16-be"),
    "UTF-32": CSV.encode("utf-32"),
    "Windows-1252": WITH_UNITS.encode("cp1252"),
    "title in another code page": "Отчёт депо\n".encode("cp1251") + CSV.encode(),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "no final line end": CSV.rstrip(),
    "semicolons": delimited(TABLE, ";"),
    "tabs": delimited(TABLE, "\t"),
    "bars": delimited(TABLE, "|"),
    "spaces": delimited(TABLE, "   "),
    "padding": delimited(TABLE, " , "),
    "quotes": delimited(quoted(TABLE)),
    "padded quotes": delimited(quoted(TABLE), " ; "),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas in quotes": delimited(
        quoted(line.split(";") for line in EUROPEAN.splitlines())
    ),
    "separator line": "sep=;\n" + EUROPEAN,
    "typographic minus": CSV.replace(",-", ",\N{MINUS SIGN}"),
    "upper case": CSV.upper(),
    "respellings": delimited([["Date/Time", "tp2_bar", "OilTemp [degC]", "DV electric"], *ROWS]),
    "title": "Train data by time\nDate:,2024-02-01\nTrain,T1\n\n" + CSV,
    "group names": "When,Air,,Valves\n" + CSV,
    "row of units": delimited([HEADER, ["", "bar", "°C", "-"], *ROWS]),
    "blank rows": delimited([HEADER, [], *ROWS[:3], [" "], [""] * 4, *ROWS[3:], []]),
    "separator at line ends": CSV.replace("\n", ",\n"),
    "index first": delimited([["", *HEADER], *([n, *row] for n, row in enumerate(ROWS))]),
    "index last": delimited([[*HEADER, ""], *([*row, n] for n, row in enumerate(ROWS))]),
    "unnamed time index": CSV.removeprefix("timestamp"),
    "date and time apart": "Date,Time" + CSV.removeprefix("timestamp").replace(" ", ","),
    "remarks": delimited([[*HEADER, "remark"], *([*row, '"a, ""b""\nc"'] for row in ROWS)]),
    "flags": delimited([HEADER, *([*row[:3], bool(row[3])] for row in ROWS)]),
    "columns reversed": delimited(row[::-1] for row in TABLE),
    "rows reversed": delimited([HEADER, *ROWS[::-1]]),
    "two files joined": delimited([HEADER, *ROWS[:4], HEADER, *ROWS[4:]]),
    "JSON array": json.dumps(RECORDS, indent=1),
    "JSON in UTF-16": json.dumps(RECORDS).encode("utf-16"),
    "JSON numbers as text": json.dumps([{k: str(v) for k, v in r.items()} for r in RECORDS]),
    "JSON wrapped": json.dumps({"count": 8, "timestamp": "2024-02-01", "readings": RECORDS}),
    "JSON nested": json.dumps(
        [{"time": r[0], "v": dict(zip(SIGNALS, r[1:], strict=True))} for r in ROWS]
    ),
    "JSON rows": json.dumps(TABLE),
    "JSON lists": json.dumps(COLUMNS),
    "JSON lists, wrapped": json.dumps({"data": COLUMNS}),
    "pandas split": json.dumps({"columns": HEADER, "index": list(range(8)), "data": ROWS}),
    "pandas table": json.dumps({"schema": {"fields": [{"name": "TP2"}]}, "data": RECORDS}),
    "pandas index": json.dumps(dict(enumerate(RECORDS))),
    "pandas columns": json.dumps({name: dict(enumerate(cells)) for name, cells in COLUMNS.items()}),
    "pandas time index": json.dumps(
        {n: dict(zip(EPOCH_MS, v, strict=True)) for n, v in SIGNALS.items()}
    ),
    "JSON Lines": "\r\n\r\n".join(map(json.dumps, RECORDS)),
    "Parquet": parquet(),
    "Parquet, typed": parquet(
        timestamp=pl.Series(MOMENTS).dt.cast_time_unit("ns").dt.convert_time_zone("Asia/Tokyo"),
        TP2=pl.Series(SIGNALS["TP2"], dtype=pl.Float32),
        Oil_temperature=pl.Series(SIGNALS["Oil_temperature"]).cast(pl.Decimal(9, 3)),
        DV_eletric=pl.Series(SIGNALS["DV_eletric"]).cast(pl.Boolean),
        date=[moment.date() for moment in MOMENTS],
        track=[[1, 2]] * 8,
    ),
    "xlsx": workbook(Data=SHEET),
    "xlsx of text": workbook(Data=[line.split(";") for line in EUROPEAN.splitlines()]),
    "xlsx with a cover": workbook(
        Notes=[["By", "the depot"]], Data=[["Report"], [], *([None, *r] for r in SHEET)]
    ),
    "xlsx, date and time apart": workbook(
        Data=[["Date", "Time", *SIGNALS], *([r[0].date(), r[0].time(), *r[1:]] for r in SHEET[1:])]
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("packing", [bytes, gzip.compress])
def test_every_form_gives_the_same_readings(form, packing):
    data = FORMS[form]
    assert_is_the_table(read(packing(data.encode() if isinstance(data, str) else data)))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b" \n\n", "empty"),
        (b"[]", "no records"),
        (delimited(ROWS), "no header.*--column 1=timestamp"),
        ("TP2,TP3\n1,2\n", "no timestamp among the columns 'TP2', 'TP3'.*--column"),
        ("timestamp,remark\n2024-01-31,fine\n", "no column of numbers"),
        ("timestamp,TP2,tp2\n", "'TP2' and 'tp2' mean the same"),
        (CSV + delimited([HEADER[::-1]]), "line 10 is a second header"),
        (json.dumps(RECORDS)[:-9], "cut off"),
        (gzip.compress(CSV.encode())[:-12], "gzip data is damaged"),
        (parquet()[:-30], "Parquet file is damaged"),
        (workbook(Data=SHEET)[:-30], "xlsx file is damaged"),
        (workbook(May=SHEET, June=SHEET), "'May', 'June'.*--sheet"),
        (b"\xd0\xcf\x11\xe0\xa1", "old or password-protected Excel"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_an_unreadable_file_is_refused_with_its_cause(data, cause):
    with pytest.raises(BadInputError, match=cause):
        read(data)


def test_a_sheet_can_be_chosen():
    book = workbook(May=SHEET[:3], June=SHEET)
    assert_is_the_table(read(book, sheet="june"))
    with pytest.raises(BadInputError, match=r"no sheet 'July'.*'May', 'June'"):
        read(book, sheet="July")


def test_xlsx_keeps_every_digit():
    parsed = read(workbook(Data=[HEADER[:2], [MOMENTS[0], 1.23456789012e-7]]))
    assert parsed.batches["T1"].values.tolist() == [[1.23456789012e-7]]


def test_a_code_page_that_is_not_western_is_asked_for():
    name = "Ласточка"
    data = f"train_id,timestamp,TP2\n{name},2024-01-31,1\nT2,2024-01-31,1\n".encode("cp1251")
    assert list(read(data).batches) == ["T2"]
    assert "--encoding" in rejections(read(data))[2]
    assert list(read(data, encoding="cp1251").batches) == [name, "T2"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_configuration_is_decoded(encoding):
    assert decode_text('depot = "São João"\r\n'.encode(encoding)) == 'depot = "São João"\n'


def test_configuration_in_an_unknown_code_page_is_refused():
    data = 'port = 1\ndepot = "Северное"'.encode("cp1251")
    with pytest.raises(BadInputError, match=r"line 2.*--encoding"):
        decode_text(data)
    assert "Северное" in decode_text(data, "cp1251")


def test_public_files_as_they_were_found(public_data):
    def saved(name):
        return (public_data / name).read_bytes()

    clean = read(saved("apu/healthy.csv.gz")).batches["T1"]
    tagged = read(saved("as-saved/utc-tagged-mixed-types.parquet")).batches["T1"]
    assert (len(clean), len(clean.signals)) == (16_948, 15)
    np.testing.assert_array_equal(tagged.times, clean.times)
    np.testing.assert_allclose(tagged.values, clean.values, atol=1e-12)

    indexed = read(saved("as-saved/index-in-second-column.csv"))
    assert (indexed.rejected, indexed.batches["T1"].signals) == (0, clean.signals)

    events = read_events(saved("as-saved/events-other-names.csv"))
    assert (len(events.batches), events.accepted, events.rejected) == (100, 3919, 0)

    headless = read_series(saved("as-saved/turbofan-no-header.txt")).batches["1"]
    headed = read_series(saved("life/fd001-history.csv.gz")).batches["1"]
    assert headless.signals == headed.signals
    np.testing.assert_array_equal(headless.values, headed.values)

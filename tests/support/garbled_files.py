"""Files to garble, and what must hold of any bytes at all. The fuzzer and the tests share them."""

import gzip
import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import polars as pl

from tests.support.saved_files import workbook
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import checked_name
from wheeltap.domain.records import Record
from wheeltap.formats import (
    ReadOptions,
    decode_text,
    read_events,
    read_failures,
    read_messages,
    read_readings,
    read_series,
)

_COLUMNS = {
    "train_id": ["A", "07"],
    "timestamp": ["2024-10-27 02:30:00", "2024-10-27 02:10:00"],
    "TP2 (kPa)": [950.5, None],
    "LPS": [True, False],
    "code": [14, 15],
}
_TABLE = pl.DataFrame(_COLUMNS)
_BOOK = workbook(Data=[_TABLE.columns, *_TABLE.rows()])
_SHEET = "xl/worksheets/sheet1.xml"
_OPTIONS = ReadOptions(zone="Europe/Berlin")


def _parquet():
    file = io.BytesIO()
    typed = _TABLE.with_columns(pl.col("timestamp").str.to_datetime())
    typed.write_parquet(file, compression="uncompressed")
    return file.getvalue()


def _in_a_workbook(sheet):
    """A zip's checksums refuse garbled bytes at once, so a sheet is garbled and then packed."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(_BOOK)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, sheet if name == _SHEET else old.read(name))
    return file.getvalue()


SEEDS = [
    _TABLE.write_csv().encode(),
    _TABLE.write_csv(separator="\t", quote_style="always").encode("utf-16"),
    gzip.compress(_TABLE.write_csv().encode(), mtime=0),
    _TABLE.write_json().encode(),
    _TABLE.write_ndjson().encode(),
    json.dumps({"data": _COLUMNS}).encode(),
    b'{"columns":["flow"],"index":[1706706300000],"data":[[NaN]]}',
    b'{"time":1706706300,"id":1,"v":{"TP2":{"value":1,"unit":"psi"}},"maintenance":0}',
    b'Report\n\nDate;Time;flow;mode\n;;[l/s];\n31.01.24;1:05 pm;1.234,5;"a\nb"\n',
    b"unit cycle value state\n1 1 0.5 2\n1 2 0.25 nan",
    b"start,end\n13/02/2024,31 Jan 2025 10:00+01:00\n",
    _parquet(),
    _BOOK,
    zipfile.ZipFile(io.BytesIO(_BOOK)).read(_SHEET),
]


def read_every_way(data):
    if b"<sheetData>" in data:
        data = _in_a_workbook(data)
    for reader in (read_readings, read_events, read_series):
        with suppress(BadInputError):
            _check(reader(data, _OPTIONS, default_id="T1"))
    for reader in (read_failures, decode_text):
        with suppress(BadInputError):
            reader(data)
    for kind in ("readings", "events"):
        _check(read_messages(kind, [data], [b"T1"], _OPTIONS))


def _check(parsed):
    assert parsed.accepted == sum(map(len, parsed.batches.values()))
    assert min(parsed.rejected, 100) <= len(parsed.errors) <= parsed.rejected
    "".join([*parsed.notes, *(error.reason for error in parsed.errors)]).encode()
    for name, batch in parsed.batches.items():
        labels = [name, *(batch.codes if hasattr(batch, "codes") else batch.signals)]
        assert labels == list(map(checked_name, labels))
        assert (np.diff(batch.steps if hasattr(batch, "steps") else batch.times) >= 0).all()
        assert not np.isinf(getattr(batch, "values", 0)).any()
        assert len(Record.decode(Record(name, batch).encode()).payload) == len(batch) > 0

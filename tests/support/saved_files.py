"""One small table of readings, and ways to save and compare it."""

import io
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import xlsxwriter

from wheeltap.domain.times import from_datetime, rfc3339
from wheeltap.formats import ReadOptions, read_readings
from wheeltap.formats.sources import content

START = datetime(2024, 1, 31, 13, 5, 9, tzinfo=UTC)
MOMENTS = [START + timedelta(seconds=10 * row) for row in range(8)]
SIGNALS = {
    "TP2": [-0.012, 9.606, 8.25, 9.1, 10.125, 0.5, 7.75, 9.375],
    "Oil_temperature": [68.65, 68.5, 68.0, 67.25, 67.125, 66.9, 66.5, 66.25],
    "DV_eletric": [0, 1, 1, 0, 0, 1, 0, 1],
}
HEADER = ["timestamp", *SIGNALS]
ROWS = [
    [moment.strftime("%Y-%m-%d %H:%M:%S"), *values]
    for moment, *values in zip(MOMENTS, *SIGNALS.values(), strict=True)
]
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def delimited(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


CSV = delimited([HEADER, *ROWS])


def workbook(**sheets):
    file = io.BytesIO()
    settings = {"default_date_format": "yyyy-mm-dd hh:mm:ss", "remove_timezone": True}
    with xlsxwriter.Workbook(file, settings | {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
                if "=NA()" in row:  # Otherwise the stored result of a formula is 0.
                    sheet.write_formula(number, row.index("=NA()"), "=NA()", None, "#N/A")
    return file.getvalue()


def read(data, **options):
    data = data.encode() if isinstance(data, str) else data
    return read_readings(data, ReadOptions(**options), default_id="T1")


def assert_is_the_table(parsed):
    assert (parsed.errors, parsed.accepted) == ([], len(ROWS))
    (batch,) = parsed.batches.values()
    assert batch.times.tolist() == [from_datetime(moment) for moment in MOMENTS]
    assert batch.signals == tuple(SIGNALS)
    np.testing.assert_allclose(batch.values, list(SIGNALS.values()), rtol=1e-12)


def times_of(parsed, train_id="T1"):
    return [rfc3339(time) for time in parsed.batches[train_id].times]


def rejections(parsed):
    return {error.line: error.reason for error in parsed.errors}


def plain(batches):
    """Batches in a form that `==` compares, NaN included."""

    def comparable(value):
        return repr((value + 0).tolist()) if isinstance(value, np.ndarray) else value

    return {
        name: [comparable(getattr(batch, field)) for field in batch.__slots__]
        for name, batch in batches.items()
    }


def outcome(parsed):
    return plain(parsed.batches), parsed.accepted, parsed.rejected, parsed.errors


@contextmanager
def blocks_of(size):
    """Make small files behave as long ones, which are read a block at a time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(content, "BLOCK_BYTES", size)
        yield

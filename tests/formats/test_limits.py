"""Past a limit the refusal is clear, and comes before the memory is taken."""

import gzip
import io
import json
import subprocess
import sys
import zipfile

import polars as pl
import pytest

from tests.support.saved_files import CSV, HEADER, RECORDS, ROWS, delimited, read, workbook
from wheeltap.domain.errors import TooLargeError
from wheeltap.formats import LOCAL_LIMITS, Limits, ReadOptions, read_events

MEBIBYTE = 1 << 20
DAY = "2024-01-31"
LINES = "\n".join(map(json.dumps, RECORDS))
SHEET = workbook(Data=[HEADER, *ROWS])


def parquet(frame, **settings):
    file = io.BytesIO()
    frame.write_parquet(file, statistics=False, **settings)
    return file.getvalue()


PARQUET = parquet(pl.DataFrame(RECORDS))


@pytest.mark.parametrize(
    ("limit", "words", "files"),
    [
        ({"body_bytes": 100}, "100 bytes", [CSV, PARQUET]),
        (
            {"decompressed_bytes": 100},
            "decompressed",
            [gzip.compress(CSV.encode()), PARQUET, SHEET],
        ),
        ({"nesting": 3}, "3 levels", [json.dumps([RECORDS[0] | {"x": [[1]]}])]),
        ({"line_bytes": 30}, "a line", [CSV, LINES]),
        ({"signals": 2}, "2 signals", [CSV, LINES, PARQUET, SHEET]),
        ({"rows": 7}, "7 rows", [CSV, LINES, json.dumps(RECORDS), PARQUET, SHEET]),
        ({"cells": 31}, "31 cells", [CSV, LINES, PARQUET, SHEET]),
        ({"trains": 1}, "1 trains", [f"train,time,TP2\nA,{DAY},1\nB,{DAY},1\n"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_is_enforced(limit, words, files):
    for data in files:
        assert read(data).accepted == read(data, limits=LOCAL_LIMITS).accepted > 0
        with pytest.raises(TooLargeError, match=words):
            read(data, limits=Limits(**limit))


def test_codes_are_limited():
    data = delimited([["timestamp", "code"], *([DAY, code] for code in "abc")]).encode()
    assert read_events(data, ReadOptions(limits=Limits(codes=3)), owner_id="T1").accepted == 3
    with pytest.raises(TooLargeError, match="2 codes"):
        read_events(data, ReadOptions(limits=Limits(codes=2)), owner_id="T1")


def gzip_bomb(start, filler):
    """A gigabyte, as gzip members end to end."""
    return gzip.compress(start) + gzip.compress(filler * (MEBIBYTE // len(filler))) * 1024


def altered_workbook(**parts):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(SHEET)) as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            change = parts.get(name.rpartition("/")[2].removesuffix(".xml"), bytes)
            new.writestr(name, change(old.read(name)))
    return file.getvalue()


def with_rows(rows):
    return lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>")


def bombs():
    long_text = pl.lit("x" * MEBIBYTE, pl.Categorical).gather([0] * 5000)
    dictionary = parquet(pl.select(train_id=long_text, timestamp=1706706300, TP2=1))
    return {
        "gzip of one line": gzip_bomb(b"timestamp,TP2\n", b"0"),
        "gzip of blank lines": gzip_bomb(b"timestamp,TP2\n", b"\n"),
        "gzip of rows": gzip_bomb(b"timestamp,TP2\n", b"1706706300,1\n"),
        "gzip of JSON": gzip_bomb(b"[", b"[],"),
        "gzip of JSON Lines": gzip_bomb(b"", b"{}\n"),
        "gzip of Parquet": gzip_bomb(b"PAR1", b"\0"),
        "columns": b"timestamp" + b",a" * 400_000 + b"\n1\n",
        "columns under a title": b"title\n" + b"a," * 400_000 + b"\n1\n",
        "deep JSON": b"[" * 100_000 + b"]" * 100_000,
        "JSON of empty arrays": b"[" + b"[]," * 10_000_000 + b"[]]",
        "sparse JSON": json.dumps([{f"k{n}": 1} for n in range(100_000)]).encode(),
        "Parquet of rows": parquet(pl.select(timestamp=pl.repeat(1706706300, 5_000_000), TP2=1)),
        "Parquet categories": dictionary,
        "Parquet dictionary": dictionary.replace(b"ARROW:schema", b"other:schema"),
        "xlsx far corner": altered_workbook(
            sheet1=with_rows(b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>')
        ),
        "xlsx without places": altered_workbook(
            sheet1=with_rows(b"<row/>" * 900_000 + b"<row>" + b"<c><v>1</v></c>" * 900 + b"</row>")
        ),
        "xlsx shared text": altered_workbook(
            sharedStrings=lambda xml: xml.replace(b"TP2", b"x" * MEBIBYTE),
            sheet1=with_rows(b'<row><c t="s"><v>1</v></c></row>' * 5000),
        ),
    }


UNDER_A_CAP = """
import pathlib, resource, sys
import fastexcel, psutil
from wheeltap.domain.errors import TooLargeError
from wheeltap.formats import read_readings

folder = pathlib.Path(sys.argv[1])
read_readings((folder / "harmless").read_bytes(), owner_id="T1")
cap = psutil.Process().memory_info().data + 400_000_000
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sorted(folder.glob("*.bomb")):
    print(path.stem, file=sys.stderr)
    try:
        read_readings(path.read_bytes(), owner_id="T1")
    except TooLargeError:
        print(path.stem)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on a process's data")
def test_bombs_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    files = bombs()
    (tmp_path / "harmless").write_bytes(PARQUET)
    for name, data in files.items():
        (tmp_path / f"{name}.bomb").write_bytes(data)
    run = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, tmp_path], capture_output=True, text=True
    )
    assert set(run.stdout.splitlines()) == set(files), run.stderr[-2000:]

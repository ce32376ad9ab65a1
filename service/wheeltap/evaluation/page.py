"""One HTML page that needs no network, built from text, tables and charts."""

import json
import posixpath
import re
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from importlib.resources import files
from itertools import starmap, zip_longest
from typing import TypeAlias

from wheeltap.evaluation.charts import Chart, Timeline

_DASHBOARD_FILES = files("wheeltap") / "web" / "static"
_STYLES = ("base", "charts", "marks", "report")
_SCRIPT = "charts/report.js"
_IMPORTED = re.compile(r'(?<= from ")\.[^"]+(?=";$)', re.MULTILINE)
_SHORT_CELL = 24


@dataclass(frozen=True, slots=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


Block: TypeAlias = str | Table | Chart | Timeline


@dataclass(frozen=True, slots=True)
class Section:
    heading: str
    blocks: Sequence[Block]


def render_page(title: str, sections: Sequence[Section]) -> str:
    body = "\n".join(
        f"<h2>{escape(section.heading)}</h2>\n" + "\n".join(map(_render, section.blocks))
        for section in sections
    )
    return (
        '<!doctype html>\n<html lang="en" data-utc>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{escape(title)}</title>\n<link rel="icon" href="data:,">\n'
        f"{_styles_and_scripts()}\n<h1>{escape(title)}</h1>\n{body}\n</html>\n"
    )


@cache
def _styles_and_scripts() -> str:
    """An import map gives the browser each of the dashboard's modules as a `data:` address."""
    styles = "".join(_read(f"styles/{name}.css") for name in _STYLES)
    addresses = {
        path: f"data:text/javascript;base64,{b64encode(source.encode()).decode()}"
        for path, source in _modules(_SCRIPT).items()
    }
    return (
        f"<style>{styles}</style>\n"
        f'<script type="importmap">{json.dumps({"imports": addresses})}</script>\n'
        f'<script type="module">import "{_SCRIPT}";</script>'
    )


def _modules(path: str) -> dict[str, str]:
    """A module and all that it imports, by full paths, since a `data:` address has no folder."""

    def in_full(relative: str) -> str:
        return posixpath.normpath(posixpath.join(posixpath.dirname(path), relative))

    source = _read(path)
    modules = {path: _IMPORTED.sub(lambda found: in_full(found[0]), source)}
    for relative in _IMPORTED.findall(source):
        modules |= _modules(in_full(relative))
    return modules


def _read(path: str) -> str:
    return (_DASHBOARD_FILES / path).read_text("utf-8")


def _render(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, Chart | Timeline):
        # In an attribute and not in a script, so that no name in it can ever be taken for code.
        data = json.dumps(block.to_json(), ensure_ascii=False, separators=(",", ":"))
        quoted = escape(data, quote=False).replace("'", "&#39;")
        return f"<figure data-chart='{quoted}'></figure>"
    return _table(block)


def _table(table: Table) -> str:
    titles = [escape(_cell(title)) for title in table.header]
    head = "".join(f"<th>{title}</th>" for title in titles)
    cells = (starmap(_td, zip_longest(titles, row, fillvalue="")) for row in table.rows)
    rows = "\n".join(f"<tr>{''.join(row)}</tr>" for row in cells)
    return f'<div class="scrolls"><table><thead><tr>{head}</tr></thead>\n{rows}\n</table></div>'


def _td(title: str, value: object) -> str:
    """Short cells, such as dates, are kept from wrapping at their hyphens."""
    text = _cell(value)
    style = ' class="prose"' if len(text) > _SHORT_CELL else ""
    return f'<td{style} data-title="{title}">{escape(text)}</td>'


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)

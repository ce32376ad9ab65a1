"""One HTML page that needs no network, built from text, tables and charts."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, TypeAlias

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 72rem;
       margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2rem; font-size: 1.2rem }
table { border-collapse: collapse }
th, td { padding: .3rem .8rem; border-bottom: 1px solid #d5dae1; text-align: left;
         vertical-align: top; white-space: nowrap }
.prose { white-space: normal }
"""
_SHORT_CELL = 24


@dataclass(frozen=True, slots=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True, slots=True)
class Chart:
    figure: Any
    """A plotly figure. Pass users' text through `chart_text` before it goes in."""


Block: TypeAlias = str | Table | Chart


@dataclass(frozen=True, slots=True)
class Section:
    heading: str
    blocks: Sequence[Block]


def chart_text(text: str) -> str:
    """Plotly reads tags and `%{...}` templates in labels; this keeps a user's text as text."""
    return escape(text, quote=False).replace("%{", "&#37;{")


def render_page(title: str, sections: Sequence[Section]) -> str:
    from plotly.offline import get_plotlyjs

    body = "\n".join(
        f"<h2>{escape(section.heading)}</h2>\n" + "\n".join(map(_render, section.blocks))
        for section in sections
    )
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{escape(title)}</title>\n<link rel="icon" href="data:,">\n'
        f"<style>{_STYLE}</style>\n<script>{get_plotlyjs()}</script>\n"
        f"<h1>{escape(title)}</h1>\n{body}\n</html>\n"
    )


def _render(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, Chart):
        figure = block.figure.update_layout(template="plotly_white")
        options = {"displaylogo": False}
        return str(figure.to_html(full_html=False, include_plotlyjs=False, config=options))
    rows = [_row("th", block.header), *(_row("td", row) for row in block.rows)]
    return "<table>\n" + "\n".join(rows) + "\n</table>"


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(_tagged(tag, _cell(cell)) for cell in cells) + "</tr>"


def _tagged(tag: str, text: str) -> str:
    """Short cells, such as dates, are kept from wrapping at their hyphens."""
    style = ' class="prose"' if len(text) > _SHORT_CELL else ""
    return f"<{tag}{style}>{escape(text)}</{tag}>"


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)

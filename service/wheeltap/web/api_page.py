"""The page at /docs: the OpenAPI document as plain HTML, which needs no script and no network."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element, tostring

from wheeltap.web import problems

Json: TypeAlias = Mapping[str, Any]
Content: TypeAlias = "Element | str | list[Content] | None"

_STYLES = ("base", "layout", "api")
_FORMATS = {"binary": "file", "date-time": "time"}
_RULES = {
    "default": "default {}",
    "minimum": "at least {}",
    "exclusiveMinimum": "above {}",
    "maximum": "at most {}",
    "exclusiveMaximum": "below {}",
    "minLength": "length at least {}",
    "maxLength": "length at most {}",
    "minItems": "length at least {}",
    "maxItems": "length at most {}",
    "pattern": "matches {}",
}
_CONVENTIONS = """Answers are JSON, with times in RFC 3339 and UTC. In a path, write a `/` within \
an id as `%2F`.

Once tokens exist, send one as `Authorization: Bearer TOKEN`. Each route names the scope that it \
needs. A token with the scope `operate` may use them all."""


def render_api_page(document: Json) -> str:
    """Addresses are relative, so the page works under a proxy's prefix too."""
    title = f"API of wheeltap {document['info']['version']}"
    head = [
        _tag("meta", charset="utf-8"),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", title),
        _tag("link", rel="icon", href="static/wheel.svg"),
        *(_tag("link", rel="stylesheet", href=f"static/styles/{name}.css") for name in _STYLES),
    ]
    brand = _tag("a.brand", _tag("img", src="static/wheel.svg", alt=""), "wheeltap", href="./")
    places = [_tag("a", "Dashboard", href="./"), _tag("a", "openapi.json", href="openapi.json")]
    page = _tag("div.page.api", _tag("h1", title), _cards(_resolved(document, document)))
    body = [_tag("header", brand, _tag("nav", *places), id="masthead"), _tag("main", page)]
    html = _tag("html", _tag("head", *head), _tag("body", *body, _tag("footer")), lang="en")
    return "<!doctype html>\n" + tostring(html, encoding="unicode", method="html")


def _resolved(part: Any, document: Json, within: tuple[str, ...] = ()) -> Any:
    """With each `$ref` replaced by its schema. A type that holds itself is spelt out once."""
    if isinstance(part, list):
        return [_resolved(each, document, within) for each in part]
    if not isinstance(part, dict):
        return part
    own = {key: _resolved(each, document, within) for key, each in part.items() if key != "$ref"}
    if "$ref" not in part:
        return own
    name = part["$ref"].rpartition("/")[2]
    named = {"type": "object"} if name in within else document["components"]["schemas"][name]
    return _resolved(named, document, (*within, name)) | own


def _cards(document: Json) -> list[Content]:
    groups: dict[str, list[Content]] = defaultdict(list)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            group = operation.get("tags", ["other"])[0].capitalize()
            groups[group].append(_route(method.upper(), path, operation))
    errors = f"An error is an RFC 9457 problem document, `{problems.MEDIA_TYPE}`. Its `detail` "
    errors += "names the cause."
    contents = [_tag("a", group, href=f"#{group}") for group in [*groups, "Errors"]]
    return [
        _tag("div.card", _prose(_CONVENTIONS), _tag("nav.contents", *contents)),
        *(_card(group, _tag("div.scrolls", routes)) for group, routes in groups.items()),
        _card("Errors", [_prose(errors), _fields(problems.SCHEMA)]),
    ]


def _card(title: str, content: Content) -> Element:
    return _tag("section.card", _tag("header", _tag("h2", title)), content, id=title)


def _route(method: str, path: str, operation: Json) -> Element:
    scopes = [scope for each in operation.get("security", []) for scope in each["token"]]
    summary = [
        _tag("code.address", _tag("strong", method), " ", path),
        _tag("span.purpose", operation["summary"].capitalize()),
        _tag("span.scope", f"scope: {', '.join(scopes)}" if scopes else "no token needed"),
    ]
    parts = [
        _prose(operation.get("description", "")),
        _parameters(operation.get("parameters", [])),
        _body(operation.get("requestBody")),
        _answers(operation["responses"]),
    ]
    return _tag("details.route", _tag("summary", *summary), _tag("div", *parts))


def _parameters(parameters: list[Json]) -> Content:
    fields: list[Content] = [
        _field(
            each["name"],
            {"description": each.get("description", "")} | each["schema"],
            f"in the {each['in']}" + (", required" if each.get("required") else ""),
        )
        for each in parameters
    ]
    return [_tag("h3", "Parameters"), _tag("dl", fields)] if fields else None


def _body(body: Json | None) -> Content:
    if body is None:
        return None
    return [_tag("h3", "Body" if body.get("required") else "Body (optional)"), _media(body)]


def _answers(responses: Json) -> Content:
    errors = [
        status
        for status, each in responses.items()
        if problems.MEDIA_TYPE in each.get("content", {})
    ]
    answers: list[Content] = [
        [_tag("h3", f"Answer {status}"), _media(each, mark="optional") or _tag("p", "No body.")]
        for status, each in responses.items()
        if status not in errors
    ]
    link = _tag("a", "Errors", href="#Errors")
    return [answers, _tag("p.muted", link, f": {', '.join(errors)}") if errors else None]


def _media(message: Json, mark: str = "required") -> list[Content]:
    return [
        [_tag("p.muted", _tag("code", media_type)), _fields(each.get("schema", {}), mark)]
        for media_type, each in message.get("content", {}).items()
    ]


def _fields(schema: Json, mark: str = "required") -> Content:
    """`mark` says which are pointed out: those that are "required" or those "optional"."""
    fields: list[Content] = []
    for shape in _shapes(schema):
        for name, field in shape.get("properties", {}).items():
            need = "required" if name in shape.get("required", []) else "optional"
            fields.append(_field(name, field, need if need == mark else "", mark))
    return _tag("dl", fields) if fields else None


def _field(name: str, schema: Json, remark: str, mark: str = "required") -> Element:
    rules = [
        text.format(json.dumps(shape[key]))
        for shape in _shapes(schema)
        for key, text in _RULES.items()
        if shape.get(key) is not None
    ]
    facts = " · ".join(filter(None, [_type_of(schema), remark, *rules]))
    inner = _fields(schema, mark)
    folded = None if inner is None else _tag("details", _tag("summary", "Its fields"), inner)
    meaning = _tag("dd", _tag("p.muted", facts), _prose(schema.get("description", "")), folded)
    return _tag("div", _tag("dt", _tag("code", name)), meaning)


def _shapes(schema: Json) -> Iterator[Json]:
    """The schema, its alternatives, and those of what it holds as a list or a map."""
    yield schema
    for inner in (*_alternatives(schema), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _shapes(inner)


def _alternatives(schema: Json) -> list[Json]:
    return [*schema.get("anyOf", []), *schema.get("oneOf", [])]


def _type_of(schema: Json) -> str:
    match schema:
        case {"enum": values}:
            return ", ".join(map(json.dumps, values))
        case {"const": value}:
            return json.dumps(value)
        case {"items": items}:
            return f"list of {_type_of(items)}"
        case {"additionalProperties": dict(values)} if "properties" not in schema:
            return f"map of {_type_of(values)}"
        case {"format": form} if form in _FORMATS:
            return _FORMATS[form]
        case {"type": name}:
            return str(name)
    return " or ".join(map(_type_of, _alternatives(schema))) or "anything"


def _prose(text: str) -> Content:
    """Descriptions are docstrings: paragraphs, with code between backticks."""
    paragraphs = (enumerate(each.split("`")) for each in text.split("\n\n") if each)
    return [
        _tag("p", [_tag("code", piece) if index % 2 else piece for index, piece in pieces])
        for pieces in paragraphs
    ]


def _tag(selector: str, /, *content: Content, **attributes: str) -> Element:
    """Such as `_tag("p.muted", "Text")`. A string only ever becomes text."""
    name, *classes = selector.split(".")
    element = Element(name, attributes | ({"class": " ".join(classes)} if classes else {}))
    _append(element, list(content))
    return element


def _append(parent: Element, content: Content) -> None:
    if isinstance(content, list):
        for each in content:
            _append(parent, each)
    elif isinstance(content, Element):
        parent.append(content)
    elif content and len(parent):
        parent[-1].tail = (parent[-1].tail or "") + content
    elif content:
        parent.text = (parent.text or "") + content

"""Facts about JSON, from a schema or from an example. The names of schemas play no part."""

from tests.released.interface.compatibility import child


def input_facts(name, schema, document, *, required=False):
    """Of what a program sends. References are looked up in `document`."""
    forms = _forms(schema, document)
    traits = {"accepts": _types(forms)} | _choices(forms) | _bounds(forms)
    if "number" in traits["accepts"]:
        traits["accepts"] = sorted({*traits["accepts"], "integer"})
    if "default" in schema:
        traits["default"] = schema["default"]
    if required:
        traits["required"] = True
    facts = {name: traits}
    for key, part, is_required in _parts(forms):
        facts |= input_facts(child(name, key), part, document, required=is_required)
    return facts


def output_facts(name, schema, document, *, always=False):
    """Of what a program receives."""
    forms = _forms(schema, document)
    facts = {
        name: {"gives": _types(forms)} | _choices(forms) | ({"always": True} if always else {})
    }
    for key, part, is_required in _parts(forms):
        facts |= output_facts(child(name, key), part, document, always=is_required)
    return facts


def example_facts(name, value):
    """The keys of a value, and of the first item of each list within it."""
    facts = {name: {}}
    if isinstance(value, dict):
        for key, part in value.items():
            facts |= example_facts(child(name, key), part)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        facts |= example_facts(child(name, "[]"), value[0])
    return facts


def _forms(schema, document):
    """The alternatives that a schema allows, with references followed."""
    if "$ref" in schema:
        target = document
        for key in schema["$ref"].split("/")[1:]:
            target = target[key]
        return _forms(target, document)
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return [form for each in alternatives for form in _forms(each, document)]
    return [schema]


def _types(forms):
    types = [form.get("type", "any") for form in forms]
    return sorted({name for each in types for name in ([each] if isinstance(each, str) else each)})


def _choices(forms):
    choices = [choice for form in forms for choice in form.get("enum", [])]
    choices += [form["const"] for form in forms if "const" in form]
    return {"includes": choices} if choices else {}


def _bounds(forms):
    """Of a number, or of the length of a text or a list."""
    keywords = {
        "lowest": ("minimum", "exclusiveMinimum", "minLength", "minItems"),
        "highest": ("maximum", "exclusiveMaximum", "maxLength", "maxItems"),
    }
    return {
        trait: form[keyword]
        for trait in keywords
        for keyword in keywords[trait]
        for form in forms
        if keyword in form
    }


def _parts(forms):
    for form in forms:
        for key, part in form.get("properties", {}).items():
            yield key, part, key in form.get("required", [])
        if isinstance(form.get("items"), dict):
            yield "[]", form["items"], False

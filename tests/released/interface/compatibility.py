"""Decides whether a program written against one interface still works with another.

| trait | may change |
|---|---|
| `required` | From true to false. A new fact may be required only if its parent is new too |
| `includes`, `accepts` | By gaining items |
| `gives` | By losing items: an answer must not take a type that callers have never seen |
| `lowest`, `highest` | By widening the range, or by going |
| any other | Not at all, except that a value with fields may gain fields |
"""

import math

SEPARATOR = " > "


def child(parent, name):
    return f"{parent}{SEPARATOR}{name}"


def breaking_changes(released, present):
    """One sentence for each. What lies within a fact that is gone is not listed as well."""
    changes = []
    for name, traits in released.items():
        if name in present:
            changes += [f"{name}: {change}" for change in _changed_traits(traits, present[name])]
        elif _parent(name) in present or _parent(name) not in released:
            changes.append(f"{name}: is gone")
    for name, traits in present.items():
        if name not in released and _parent(name) in released and traits.get("required"):
            changes.append(f"{name}: is new and required")
    return changes


def _parent(name):
    return name.rpartition(SEPARATOR)[0]


def _changed_traits(released, present):
    if present.get("required") and not released.get("required"):
        yield "is now required"
    for trait, unbounded in (("lowest", -math.inf), ("highest", math.inf)):
        old, new = released.get(trait, unbounded), present.get(trait, unbounded)
        if new > old if trait == "lowest" else new < old:
            yield f"{trait} was {old!r} and is {new!r}"
    for trait, old in released.items():
        if trait in ("required", "lowest", "highest"):
            continue
        new = present.get(trait)
        if trait not in present:
            yield f"no longer has {trait} {old!r}"
        elif trait in ("includes", "accepts"):
            if lost := [item for item in old if item not in new and "any" not in new]:
                yield f"no longer {trait} {lost!r}"
        elif trait == "gives":
            if gained := [item for item in new if item not in old and "any" not in old]:
                yield f"now also gives {gained!r}"
        elif not _is_same(old, new):
            yield f"{trait} was {old!r} and is {new!r}"


def _is_same(old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and _is_same(value, new[key]) for key, value in old.items())
    return old == new and isinstance(old, bool) == isinstance(new, bool)

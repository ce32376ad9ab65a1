"""Facts about the Python API: what is exported, and what the exports hand back."""

import dataclasses
import enum
import inspect
from collections.abc import Mapping
from importlib import import_module

from tests.released.interface.compatibility import child
from tests.released.interface.json_fields import example_facts
from tests.released.interface.python_examples import examples

_PACKAGES = ("wheeltap", "wheeltap.models")
_NAMED_IN_THE_MANUAL = {
    "wheeltap.domain.times": ["HOUR", "parse_instant"],
    "wheeltap_sim.apu": ["simulate_apu"],
    "wheeltap_sim.disruptions": ["recurring_disruptions"],
    "wheeltap_sim.faults": ["SuddenAirLeak"],
    "wheeltap_sim.lifetimes": ["run_to_failure", "still_running"],
    "wheeltap_sim.turnouts": ["simulate_turnouts"],
}
_OPERATORS = ("__len__", "__iter__", "__getitem__", "__iadd__")


def python_facts(folder):
    exports = _exports()
    values = examples(folder)
    facts = {}
    for name, export in exports.items():
        if not inspect.isclass(export):
            facts |= _callable(name, export) if callable(export) else {name: _constant(export)}
        elif issubclass(export, Exception):
            facts |= _exception(name, export, exports)
        elif name in values:
            facts |= class_facts(name, export, values.pop(name))
        else:  # A new export, whose members are held once `examples` has an instance of it.
            facts |= _callable(name, export)
    for name, value in values.items():
        facts |= _handed_back(name, value)
    return facts


def class_facts(name, kind, instance):
    return _callable(name, kind) | _members(name, instance)


def _exports():
    names = {package: import_module(package).__all__ for package in _PACKAGES}
    return {
        f"{module}.{name}": getattr(import_module(module), name)
        for module, exported in (names | _NAMED_IN_THE_MANUAL).items()
        for name in exported
        if hasattr(import_module(module), name)
    }


def _constant(value):
    return {"value": _plain(value)}


def _exception(name, error, exports):
    """With every name under which a program can catch it."""
    bases = [base.__name__ for base in error.__mro__ if base.__module__ == "builtins"]
    bases += [key for key, each in exports.items() if each in error.__mro__]
    return {name: {"includes": sorted(bases)}, child(name, "status"): _constant(error.status)}


def _handed_back(name, value):
    if isinstance(value, enum.Enum):
        members = type(value).__members__.items()
        return {name: {"includes": [f"{key}={each.value}" for key, each in members]}}
    if isinstance(value, dict):
        return example_facts(name, value)
    if inspect.isclass(value):
        return _callable(name, value)
    return {name: {}} | _members(name, value)


def _members(name, owner):
    """Fields, attributes and properties are alike to a caller, wherever they are defined."""
    facts = {}
    for key in dir(owner):
        if key.startswith("_") and key not in _OPERATORS:
            continue
        member = getattr(owner, key, None)
        if inspect.isroutine(member):
            facts |= _callable(child(name, key), member)
            definition = inspect.getattr_static(owner, key)
            if isinstance(definition, classmethod | staticmethod):
                facts[child(name, key)]["needs_instance"] = False
        elif hasattr(owner, key):
            facts[child(name, key)] = {"readable": True}
    return facts


def _callable(name, function):
    facts = {name: {"callable": True}}
    if inspect.isclass(function) and dataclasses.is_dataclass(function):
        facts[name]["dataclass"] = True
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        traits = {}
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            traits["position"] = position
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            traits["keyword"] = True
        if not traits:
            traits["variadic"] = parameter.kind.description
        elif parameter.default is parameter.empty:
            traits["required"] = True
        else:
            traits["default"] = _plain(_default(function, parameter))
        facts[child(name, f"({parameter.name})")] = traits
    return facts


def _default(function, parameter):
    field = getattr(function, "__dataclass_fields__", {}).get(parameter.name)
    if field and field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return parameter.default


def _plain(value):
    """As JSON, with no name of a class or module."""
    if isinstance(value, enum.Enum):
        return value.value
    if dataclasses.is_dataclass(value):
        public = {key: getattr(value, key) for key in dir(value) if not key.startswith("_")}
        return {key: _plain(each) for key, each in public.items() if not callable(each)}
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, str | int | float | None):
        return value
    return "a function" if callable(value) else str(value)

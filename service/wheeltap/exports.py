"""Lets a package export names without importing them, so that commands start quickly."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from types import ModuleType


def export_on_demand(package: str, homes: Mapping[str, Sequence[str]]) -> None:
    """Have `package` export the names that each module in `homes` provides."""
    modules = {name: module for module, names in homes.items() for name in names}

    class Package(ModuleType):
        def __getattr__(self, name: str) -> object:
            if name not in modules:
                raise AttributeError(f"module {package!r} has no attribute {name!r}")
            return getattr(import_module(modules[name]), name)

        def __setattr__(self, name: str, value: object) -> None:
            # Importing the package `wheeltap.replay` must not hide the function of that name.
            if not (name in modules and isinstance(value, ModuleType)):
                super().__setattr__(name, value)

        def __dir__(self) -> list[str]:
            return sorted({*super().__dir__(), *modules})

    sys.modules[package].__class__ = Package

"""The offline methods by kind, each imported when it is first needed."""

from functools import cache
from importlib import import_module
from typing import Any

from wheeltap.domain.forecasts import ModelKind
from wheeltap.methods.base import Method


@cache
def method_for(kind: ModelKind) -> Method[Any, Any]:
    module = import_module(f"wheeltap.methods.{kind.value}")
    method: Method[Any, Any] = getattr(module, f"{kind.value.title()}Method")()
    return method


def slot_of(kind: str, target: str) -> str:
    """The place that one version serves at a time."""
    return f"{kind}:{target}"

"""A model version: everything that must change together, as one immutable file."""

import hashlib
from dataclasses import dataclass
from typing import Any, Self

from wheeltap.domain.alarms import json_safe
from wheeltap.domain.errors import DamagedDataError, NewerFormatError
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.names import checked_name
from wheeltap.domain.packing import fields_of, pack, unpack
from wheeltap.methods.base import Contest, Fitted, Params
from wheeltap.methods.catalog import method_for, slot_of

MODEL_FORMAT = 1


@dataclass(frozen=True, slots=True)
class ModelVersion:
    id: str
    """From the content, so a file has the same id wherever it is imported."""
    kind: ModelKind
    target: str
    card: dict[str, Any]
    """JSON values: `params`, `seed`, `data_range`, `backtest` and `notes`."""
    model: Any
    packed: bytes

    @property
    def slot(self) -> str:
        return slot_of(self.kind, self.target)

    @classmethod
    def from_fit(cls, kind: ModelKind, params: Params, fitted: Fitted[Any]) -> Self:
        method = method_for(kind)
        card = {
            "params": params.model_dump(mode="json"),
            "seed": params.seed,
            "data_range": dict(fitted.data_range),
            "backtest": {
                "baseline": _contest(fitted.against_baseline),
                "serving": _contest(fitted.against_serving),
                "figures": dict(fitted.figures),
            },
            "notes": list(fitted.notes),
        }
        bundle = {
            "model_format": MODEL_FORMAT,
            "kind": kind.value,
            "target": method.target(params),
            "card": json_safe(card),
            "model": method.dump(fitted.model),
        }
        return cls.from_bytes(pack(bundle))

    @classmethod
    def from_bytes(cls, packed: bytes, what: str = "the model") -> Self:
        """Check and load a model in full, so that a bad one is refused before it can serve."""
        bundle = unpack(packed, what)
        if not isinstance(bundle.get("model_format"), int):
            raise DamagedDataError(f"{what} is wheeltap data, but not a model")
        if bundle["model_format"] > MODEL_FORMAT or bundle.get("kind") not in list(ModelKind):
            raise NewerFormatError(f"{what} was made by a later release; upgrade wheeltap")
        kind = ModelKind(bundle["kind"])
        try:
            target = checked_name(bundle["target"], "target")
            card = {key: json_safe(bundle["card"][key]) for key in _CARD_KEYS}
            model = method_for(kind).load(bundle["model"])
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise DamagedDataError(f"{what} is not a usable {kind} model: {error!r}") from error
        version_id = f"{kind}-{hashlib.sha256(packed).hexdigest()[:12]}"
        return cls(version_id, kind, target, card, model, packed)


_CARD_KEYS = ("params", "seed", "data_range", "backtest", "notes")


def _contest(contest: Contest | str | None) -> dict[str, Any] | None:
    if isinstance(contest, str):
        return {"won": False, "not_held": contest}
    return None if contest is None else fields_of(contest)

"""A model version: everything that must change together, as one immutable file."""

import hashlib
from dataclasses import asdict, dataclass
from typing import Any, Self

from wheeltap.domain.alarms import json_safe
from wheeltap.domain.errors import DamagedDataError, NewerFormatError
from wheeltap.domain.forecasts import ModelFile, ModelKind
from wheeltap.domain.names import checked_name
from wheeltap.domain.packing import pack, unpack
from wheeltap.evaluation.comparison import Comparison, Stage, describe_stage
from wheeltap.methods.base import Fitted, Method, Params
from wheeltap.methods.table import METHODS

MODEL_FORMAT = 2


@dataclass(frozen=True, slots=True)
class ModelVersion(ModelFile):
    """A model file that has been checked and loaded."""

    model: Any

    @property
    def method(self) -> Method[Any, Any]:
        return METHODS[self.kind]

    @classmethod
    def from_fit(cls, kind: ModelKind, params: Params, fitted: Fitted[Any]) -> Self:
        method = METHODS[kind]
        card = {
            "params": params.model_dump(mode="json"),
            "seed": params.seed,
            "data_range": dict(fitted.data_range),
            "backtest": {
                "headline": fitted.headline,
                "baseline": _comparison(fitted.against_baseline),
                "serving": _comparison(fitted.against_serving),
                "stages": [_stage(stage) for stage in fitted.stages],
                "figures": dict(fitted.figures),
            },
            "notes": list(fitted.notes),
        }
        bundle = {
            "model_format": MODEL_FORMAT,
            "kind": kind.value,
            "target": method.target(params),
            "card": json_safe(card),
            "model": fitted.model.to_state(),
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
            model = METHODS[kind].model_type.from_state(bundle["model"])
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise DamagedDataError(f"{what} is not a usable {kind} model: {error!r}") from error
        version_id = f"{kind}-{hashlib.sha256(packed).hexdigest()[:12]}"
        return cls(version_id, kind, target, card, packed, model)


_CARD_KEYS = ("params", "seed", "data_range", "backtest", "notes")


def _comparison(comparison: Comparison | str | None) -> dict[str, Any] | None:
    if isinstance(comparison, str):
        return {"won": False, "not_held": comparison}
    return None if comparison is None else asdict(comparison)


def _stage(stage: Stage) -> dict[str, Any]:
    return {
        "name": stage.name,
        "serves": stage.serves,
        "summary": describe_stage(stage),
        "comparison": _comparison(stage.evidence),
    }

"""The options of `fit degradation`."""

from typing import Literal

from pydantic import Field

from wheeltap.methods.base import Params


class DegradationParams(Params):
    ahead: int = Field(default=30, ge=1, le=5000, description="How many steps to forecast.")
    limit: float | None = Field(
        default=None, description="The value at which a unit needs attention."
    )
    direction: Literal["rising", "falling"] | None = Field(
        default=None, description="Which way is worse. By default it is read from the data."
    )
    series: Literal["measurements", "compressor_load"] = Field(
        default="measurements",
        description="What units send, or the daily compressor load derived for each train.",
    )
    lags: int | None = Field(
        default=None,
        ge=2,
        le=500,
        description="How many past blocks a network sees. By default one cycle, or else up to 20.",
    )
    block: int | None = Field(
        default=None,
        ge=1,
        le=100,
        description="How many measurements are averaged into one input of a network. "
        "By default 1, or more for a long cycle or a long forecast.",
    )

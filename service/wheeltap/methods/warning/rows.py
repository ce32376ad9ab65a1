"""The rows that `predict` prints and the service publishes."""

from typing import Any

import numpy as np

from wheeltap.domain.arrays import Floats, Ints


def warning_rows(
    train_id: str, times: Ints, probabilities: Floats, threshold: float
) -> list[dict[str, Any]]:
    stamps = np.datetime_as_string(times.astype("datetime64[us]"), "s", "UTC").tolist()
    return [
        {"train_id": train_id, "timestamp": stamp, "probability": p, "warning": p >= threshold}
        for stamp, p in zip(stamps, probabilities.tolist(), strict=True)
    ]

"""What several benchmarks need."""

import os
from pathlib import Path


def public_data() -> Path:
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("WHEELTAP_DATA", beside_checkout))
    if not folder.is_dir():
        raise FileNotFoundError(f"no public data at {folder}; set WHEELTAP_DATA")
    return folder

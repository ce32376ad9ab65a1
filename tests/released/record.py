"""Records this release's interface and stored data, which every later release must honour.

    eval "$(make -s services-up)"
    python -m tests.released.record

Run it once for each release and commit what it writes. It leaves existing files alone: delete one
only if its version was never released. All of the data is simulated.
"""

import os
import tempfile
from importlib.metadata import version
from pathlib import Path

from tests.released.interface.snapshot import record_interface
from tests.released.recording.checkpoints import record_checkpoints
from tests.released.recording.embedded import record_embedded
from tests.released.recording.services import record_killed, record_postgresql
from tests.support.released import ARCHIVES


def main():
    release = version("wheeltap")
    recorders = {
        f"{release}.tar.xz": record_embedded,  # First, since the others use its models.
        f"{release}/interface.json": record_interface,
        f"{release}/checkpoints.tar.xz": record_checkpoints,
        f"{release}/killed.tar.xz": record_killed,
        f"{release}/postgresql.tar.xz": record_postgresql,
    }
    os.environ["LOGNAME"] = "operator"
    (ARCHIVES / release).mkdir(exist_ok=True)
    for name, record in recorders.items():
        path = ARCHIVES / name
        if path.exists():
            print(f"Kept {path}.")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            record(path, Path(scratch))
        print(f"Wrote {path}, {path.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main()

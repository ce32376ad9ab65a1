"""The process that a runner starts for one attempt. Its arguments come on standard input."""

import json
import os
import sys
import threading


def _die_with_the_runner() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    arguments = json.loads(sys.stdin.readline())
    threading.Thread(target=_die_with_the_runner, daemon=True).start()
    os.nice(5)

    from wheeltap.domain.description import Code
    from wheeltap.jobs.fitting import run_attempt
    from wheeltap.store import Store
    from wheeltap.store.jobs import Attempt

    attempt = Attempt(**arguments["attempt"])
    codes = [Code(**code) for code in arguments["codes"]]
    run_attempt(Store(arguments["store_url"]), attempt, arguments["max_rows"], codes)


if __name__ == "__main__":
    main()

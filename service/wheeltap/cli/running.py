"""The life of a service's process: its logging, its event loop and its signals."""

import asyncio
import gc
import logging
import signal
import time
from collections.abc import Callable, Coroutine
from typing import Any

# httpx and urllib3 log the addresses that they post to, which may hold a key.
_QUIET_LIBRARIES = {
    "httpx": logging.ERROR,
    "httpcore": logging.ERROR,
    "urllib3": logging.ERROR,
    "aiokafka": logging.CRITICAL,
    "alembic": logging.WARNING,
    "uvicorn": logging.WARNING,
}


def log_to_standard_error(level: str) -> None:
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(
        format="%(asctime)s %(levelname)s %(name)s: %(message)s", datefmt="%Y-%m-%dT%H:%M:%SZ"
    )
    logging.getLogger("wheeltap").setLevel(level.upper())
    for name, quiet in _QUIET_LIBRARIES.items():
        logging.getLogger(name).setLevel(quiet)


def run_until_stopped(main: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """SIGTERM or Ctrl-C cancels `main`, so that it closes what it opened. A second one kills."""
    import uvloop
    from threadpoolctl import threadpool_limits

    async def run() -> None:
        loop = asyncio.get_running_loop()
        task = asyncio.create_task(main())

        def stop() -> None:
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_DFL)
            task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, stop)
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()

    gc.freeze()  # A full collection would stall every request.
    # The models' matrices are small; more threads would only spin.
    with threadpool_limits(1):
        uvloop.run(run())

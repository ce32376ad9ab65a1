"""Runs the named benchmarks, or all of them, each in a process of its own."""

import importlib
import multiprocessing
import pkgutil
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def available() -> list[str]:
    folder = Path(__file__).parent
    modules = [module.name for module in pkgutil.iter_modules([str(folder)]) if not module.ispkg]
    return [name for name in modules if "\ndef measure(" in (folder / f"{name}.py").read_text()]


def report(name: str) -> None:
    benchmark = importlib.import_module(f"benchmarks.{name}")
    print(f"\n{name}: {(benchmark.__doc__ or '').splitlines()[0]}", flush=True)
    for figure, value in benchmark.measure().items():
        shown = f"{value:,.6g}" if isinstance(value, float) else value
        print(f"  {figure}: {shown}", flush=True)


def main(names: list[str]) -> int:
    if unknown := sorted(set(names) - set(available())):
        print(f"no benchmark {unknown[0]!r}; there are {', '.join(available())}", file=sys.stderr)
        return 2
    failures = 0
    for name in names or available():
        # Forked, so that one benchmark's imports and memory do not count against the next.
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
            if error := process.submit(report, name).exception():
                print(f"  failed: {error!r}\n{error.__cause__}", file=sys.stderr)
                failures += 1
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""`undercount demo` beside a process that runs an empty Prefect flow, and its growth in years.

    python benchmarks/demo.py

Every side is a process of its own, with no Prefect server configured, timed from start to end.
Prefect's home is prepared first, so that neither side pays for making its database.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

EMPTY_FLOW = "from prefect import flow\n\n\n@flow\ndef empty():\n    pass\n\n\nempty()\n"
UNDERCOUNT = ("-m", "undercount.flows")


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_bytes: int  # of the largest process


def measure() -> tuple[Timing, Timing]:
    """The demo, with twelve years and both reports, and the empty flow."""
    with tempfile.TemporaryDirectory(prefix="undercount-bench-") as name:
        folder = Path(name)
        prepare(folder)
        (folder / "empty.py").write_text(EMPTY_FLOW)
        timed(folder, "empty.py")
        baseline = timed(folder, "empty.py")
        return timed(folder, *UNDERCOUNT, "demo"), baseline


def growth(years: tuple[int, ...] = (12, 120)) -> dict[int, Timing]:
    """`undercount run` on the demo's study with each number of years."""
    from undercount.flows.demo_study import write_demo

    timings = {}
    with tempfile.TemporaryDirectory(prefix="undercount-bench-") as name:
        folder = Path(name)
        prepare(folder)
        for count in years:
            write_demo(folder / str(count), range(2022 - count, 2022))
            timings[count] = timed(folder, *UNDERCOUNT, "run", str(count))
    return timings


def prepare(folder: Path) -> None:
    start = "from undercount.flows import engine\nengine.warm_up()\nwith engine.connected(): pass"
    timed(folder, "-c", start)


def timed(folder: Path, *arguments: str) -> Timing:
    """Python with these arguments, in `folder`, with a Prefect home of its own."""
    environment = {name: value for name, value in os.environ.items() if "PREFECT" not in name} | {
        "PREFECT_HOME": str(folder / "prefect"),
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
    }
    with (folder / "log").open("w") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *arguments], cwd=folder, env=environment, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{arguments} failed:\n{(folder / 'log').read_text()}")
    return Timing(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


if __name__ == "__main__":
    demo, empty = measure()
    print(f"demo {demo}, empty flow {empty}, ratio {demo.seconds / empty.seconds:.2f}")

"""Timing whole processes, and what every benchmark reports."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

UNDERCOUNT = str(Path(sys.executable).with_name("undercount"))
BEFORE = "d8d08bccd37ceee861483d89d6a844d864a471b4"  # version 0.1.0
# As at the start: a Dask cluster in this process adds settings that would slow the baseline.
_INHERITED = {name: value for name, value in os.environ.items() if "PREFECT" not in name}


class Skipped(Exception):
    """The benchmark needs something that is not here. The message says what."""


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int = 0  # of the process and its children together
    output: str = ""


def shared(relative: str) -> Path:
    folder = os.environ.get("UNDERCOUNT_SHARED")
    if not folder:
        raise Skipped("UNDERCOUNT_SHARED does not name the folder with the reference tables")
    return Path(folder).resolve() / relative


@cache
def before() -> str:
    """The `undercount` command of the commit BEFORE, installed from git beside this one."""
    root, uv = Path(__file__).parents[1], Path(sys.executable).with_name("uv")
    folder = Path(sys.prefix) / "before"
    if not (folder / "bin/undercount").exists():
        lock = subprocess.run(
            ["git", "show", f"{BEFORE}:requirements.lock"], cwd=root, capture_output=True
        )
        if lock.returncode:
            raise Skipped(f"this clone lacks commit {BEFORE[:7]}")
        subprocess.run([uv, "venv", "-q", "--clear", "-p", sys.executable, folder], check=True)
        install = [uv, "pip", "install", "-q", "--compile-bytecode", "-p", folder, "-r", "-"]
        subprocess.run([*install, f"git+{root.as_uri()}@{BEFORE}"], input=lock.stdout, check=True)
    return str(folder / "bin/undercount")


def timed(command: Sequence[str | Path], cwd: Path | None = None, times: int = 1) -> Run:
    """The run with the median time. Prefect gets a home of its own, and no server."""
    return median([_once(command, cwd) for _ in range(times)])


def median(runs: Sequence[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


@cache
def _prefect_home() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="undercount-bench-")


def _environment() -> dict[str, str]:
    return _INHERITED | {
        "PREFECT_HOME": _prefect_home().name,
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
    }


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="undercount-bench-") as name:
        yield Path(name)


def _once(command: Sequence[str | Path], cwd: Path | None) -> Run:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=cwd, env=_environment(), stdout=output, stderr=errors)
        sampled = start
        while process.poll() is None:
            time.sleep(0.002)
            if time.perf_counter() - sampled > 0.05:
                sampled = time.perf_counter()
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(each.memory_info().rss for each in family))
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            print(errors.read(), file=sys.stderr)
            raise subprocess.CalledProcessError(process.returncode, command)
        return Run(seconds, peak, output.read())

"""Runs that go wrong. Each needs a process of its own."""

import importlib
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import psutil
from runs import contents, undercount


def killed_at(module, function, call, study):
    module = importlib.import_module(f"undercount.{module}")
    real, calls = getattr(module, function), itertools.count(1)

    def fatal(*arguments, **keys):
        if next(calls) == call:
            os.kill(os.getpid(), signal.SIGKILL)
        return real(*arguments, **keys)

    setattr(module, function, fatal)
    return undercount("run", study).status


def with_small_files(study, report):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
    report.write_text(json.dumps(asdict(undercount("run", study, "--year", 2020))))


def on_every_core(study):
    from undercount.estimators import parallel

    parallel._WORTH_PROCESSES = 0
    return undercount("run", study, "--year", 2020).status


def on_a_small_disk(office, disk):
    """Run with room for a year but not for a release, and then with the disk read-only."""
    size = sum(path.stat().st_size + 4096 for path in (office / "out").rglob("*")) * 3 // 2
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={size}", "none", disk], check=True)
    shutil.copytree(office / "out", disk, dirs_exist_ok=True)
    for mode in ("rw", "ro"):
        subprocess.run(["mount", "-o", f"remount,bind,{mode}", disk], check=True)
        said = undercount("run", office, "--year", 2020, "--out", disk)
        yield asdict(said) | {"releases": contents(disk / "releases")}


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


if __name__ == "__main__":
    print(json.dumps(list(on_a_small_disk(*map(Path, sys.argv[1:])))))

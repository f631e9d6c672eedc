"""What `run --dask` costs: one study run here, and on two workers on this same machine.

    python benchmarks/dask_overhead.py

The cluster adds no cores, so the difference is what connecting and sending cost, less what is
gained by working on several years at once. The cluster's own start is not timed.
"""

import filecmp
import tempfile
from pathlib import Path

from demo import UNDERCOUNT, Timing, prepare, timed

from undercount.flows.demo_study import YEARS, write_demo


def measure(
    years: int = 12, replicates: int = 1000, reselect: bool = False
) -> tuple[Timing, Timing]:
    """The demo's study on the cluster and without it, after checking that both agree."""
    from distributed import LocalCluster

    with (
        tempfile.TemporaryDirectory(prefix="undercount-bench-") as name,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
    ):
        folder = Path(name)
        prepare(folder)
        write_demo(folder, YEARS[:years])
        with (folder / "study.toml").open("a") as study:
            study.write(f"[intervals]\nreplicates = {replicates}\n")
            study.write(f"reselect = {str(reselect).lower()}\n")
        run = (*UNDERCOUNT, "run", ".", "--out")
        here = timed(folder, *run, "here")
        there = timed(folder, *run, "there", "--dask", cluster.scheduler_address)
        series = (folder / out / "releases/0001/internal/series.csv" for out in ("here", "there"))
        if not filecmp.cmp(*series, shallow=False):
            raise AssertionError("The cluster and this machine give different series")
    return there, here


if __name__ == "__main__":
    for options in ({"years": 1, "replicates": 20}, {}, {"years": 4, "reselect": True}):
        print(options, "on the cluster {}, here {}".format(*measure(**options)))

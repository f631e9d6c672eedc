"""`undercount demo`: the whole job, on made-up registers of known size."""

import sys
from pathlib import Path

from undercount.flows import engine
from undercount.flows.commands.run import run_study


def demo(folder: Path = Path("demo"), /) -> None:
    """Write a made-up study of known size, and run it.

    Parameters
    ----------
    folder
        Where to write the study, its registers and its releases.
    """
    engine.warm_up()
    from undercount.flows import summaries
    from undercount.flows.demo_study import write_demo

    truth = write_demo(folder)
    print(f"Running the made-up study in {folder}: {len(truth)} years.", file=sys.stderr)
    outcome = run_study(folder)
    summaries.show_series(outcome.release, truth)
    summaries.show_revisions(outcome, print)
    summaries.show_result(outcome)

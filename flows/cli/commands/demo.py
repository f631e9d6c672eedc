"""`undercount demo`: the whole job, on made-up registers of known size."""

import sys
from pathlib import Path

from undercount.flows.cli.commands.run import run_study
from undercount.flows.orchestration import prefect_setup


def demo(folder: Path = Path("demo"), /) -> None:
    """Write a made-up study of known size, and run it.

    Parameters
    ----------
    folder
        Where to write the study, its registers and its releases.
    """
    prefect_setup.warm_up()
    from undercount.flows.cli import release_output
    from undercount.flows.examples.demo_study import write_demo

    truth = write_demo(folder)
    print(f"Running the made-up study in {folder}: {len(truth)} years.", file=sys.stderr)
    outcome = run_study(folder)
    release_output.show_series(outcome.release, truth)
    release_output.show_revisions(outcome, print)
    release_output.show_result(outcome)

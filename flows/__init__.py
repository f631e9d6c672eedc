"""The Prefect flows and the commands. `study_flow` is the entry point for `prefect deploy`."""

from typing import Any


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without Prefect.
    if name != "study_flow":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from undercount.flows.orchestration import prefect_setup

    prefect_setup.configure(quiet=False)
    from undercount.flows.orchestration.prefect_flows import study_flow

    return study_flow

"""Starting Prefect: with no telemetry, and with a temporary server unless one is configured."""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from undercount.data_contracts.errors import InputError

# How the command line follows a flow. Prefect stores a flow's parameters, and `serve` pickles the
# globals of its module, so these can be in neither.
progress = ContextVar[Callable[[str, int, int], None]]("progress", default=lambda *_: None)
notice = ContextVar[Callable[[str], None]]("notice", default=lambda _: None)


def configure(quiet: bool = True) -> None:
    """Call before Prefect is imported, since it reads its settings then."""
    os.environ.update(
        DO_NOT_TRACK="1",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
    )
    if quiet:  # a server that the user named still gets the log
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


def configured_url() -> str | None:
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def warm_up() -> None:
    """Let the temporary server start, if one is needed, while this process does other work."""
    configure()
    # The libraries that a run imports hold a million objects, which each collection would walk.
    gc.set_threshold(100_000)
    if not configured_url():
        _temporary_server()


@contextmanager
def connected() -> Iterator[None]:
    """Run flows against the configured server, or else against the temporary one."""
    from prefect import settings

    if configured_url():
        require_answer()
        yield
        return
    private: dict[Any, Any] = {
        settings.PREFECT_API_URL: _temporary_url(),
        settings.PREFECT_LOGGING_TO_API_ENABLED: False,
    }
    # An office's proxy cannot reach this machine's loopback address.
    bypass = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    os.environ["no_proxy"] = ",".join(filter(None, [bypass, "127.0.0.1"]))
    with settings.temporary_settings(private):
        yield


def require_answer() -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        silent = client.api_healthcheck() is not None
    if silent:
        raise InputError(
            f"The Prefect server at {configured_url()} does not answer. Start it, or correct "
            "PREFECT_API_URL. Only `undercount serve` needs one: unset it to run without."
        )


@cache
def _temporary_server() -> subprocess.Popen[str]:
    """It lasts as long as this process, because Prefect sends its last events at exit."""
    from prefect.settings import get_current_settings

    home = get_current_settings().home
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "undercount.flows.orchestration.temporary_server", str(home)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        start_new_session=True,  # so that Ctrl-C stops the run first, and the server after it
    )


@cache
def _temporary_url() -> str:
    server = _temporary_server()
    assert server.stdout is not None
    answer = server.stdout.readline().strip()
    if not answer.startswith("http://"):
        raise InputError(
            f"Prefect's temporary server did not start: {answer or 'it gave no reason'}. Check "
            "that the folder for temporary files has space, or name a server in PREFECT_API_URL."
        )
    return answer

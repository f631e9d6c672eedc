"""Ctrl-C that cannot get lost.

Python drops a KeyboardInterrupt that lands in a finaliser or a weakref callback, and libraries may
swallow one. So it is also remembered, and raised again before each stage and before a release.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()


@contextmanager
def remembered() -> Iterator[None]:
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield  # only the main thread can listen, and a caller may have chosen not to
        return

    def press(number: int, frame: Any) -> None:
        _pressed.set()
        usual(number, frame)

    def dropped(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            report(unraisable)

    report, sys.unraisablehook = sys.unraisablehook, dropped
    signal.signal(signal.SIGINT, press)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        sys.unraisablehook = report
        _pressed.clear()


def check() -> None:
    if _pressed.is_set():
        raise KeyboardInterrupt

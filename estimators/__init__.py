"""The statistics: arrays and frames in, frozen results out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from undercount.estimators.errors import InvalidInput

if TYPE_CHECKING:
    from undercount.core.options import Sensitivity
    from undercount.estimators.api import estimate, estimate_series
    from undercount.estimators.results.result import Result
    from undercount.estimators.results.series import SeriesResult

__all__ = ["InvalidInput", "Result", "Sensitivity", "SeriesResult", "estimate", "estimate_series"]

_HOMES = {
    "Result": "estimators.results.result",
    "Sensitivity": "core.options",
    "SeriesResult": "estimators.results.series",
    "estimate": "estimators.api",
    "estimate_series": "estimators.api",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without pandas.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"undercount.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""What a user can still try. Advice that cannot be followed, or that leads back, is left out."""

from collections.abc import Sequence


def ways_out(lists: int, levels: int, simpler: str | None, estimators: Sequence[str] = ()) -> str:
    """A sentence of advice. `levels` is the most of any covariate."""
    merged = [*["sparse lists"] * (lists > 2), *["levels"] * (levels > 1)]
    ways = [*filter(None, [simpler]), *[f"merging {' or '.join(merged)}"] * bool(merged)]
    *others, last = [*ways, *estimators] or [""]
    if not last:
        return "No other model or estimator mends this: it takes more overlap, or another list."
    return f"Try {', '.join(others)}{', or ' * bool(others)}{last}."

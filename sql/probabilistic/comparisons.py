"""How two records are compared, field by field: the levels of agreement, as Splink's settings."""

from collections.abc import Mapping
from typing import Any

NEAR, ALIKE = 0.92, 0.82  # Jaro-Winkler similarities


def columns(kinds: Mapping[str, str]) -> list[str]:
    """SQL for the columns that the comparisons read. What a record does not say is NULL."""
    found, partners = [], _partners(kinds)
    for field, kind in kinds.items():
        if kind == "date":
            found.append(f"nullif({field}, '')::INTEGER AS {field}")
            continue
        found.append(f"nullif(split_part(r.{field}, ' ', 1), '') AS {field}")
        if kind == "name":
            found.append(f"nullif(split_part(r.{field}, ' ', 2), '') AS {field}_whole")
        if field in partners:  # a copy, since Splink trains no comparison that reads a block's key
            found.append(f"nullif(split_part(r.{partners[field]}, ' ', 1), '') AS {field}_other")
    return found


def comparisons(kinds: Mapping[str, str]) -> list[dict[str, Any]]:
    found, partners = [], _partners(kinds)
    for field, kind in kinds.items():
        between = {"name": _name_levels(field, field in partners), "date": _date_levels(field)}
        levels: list[dict[str, Any]] = [
            {"sql_condition": f"{field}_l IS NULL OR {field}_r IS NULL", "is_null_level": True},
            _level("equal", f"{field}_l = {field}_r") | {"tf_adjustment_column": field},
            *(_level(*each) for each in between.get(kind, {}).items()),
            _level("different", "ELSE"),
        ]
        found.append({"output_column_name": field, "comparison_levels": levels})
    return found


def _level(label: str, condition: str) -> dict[str, Any]:
    return {"label_for_charts": label, "sql_condition": condition}


def _partners(kinds: Mapping[str, str]) -> dict[str, str]:
    """The first and the last of the names can be swapped."""
    names = [field for field, kind in kinds.items() if kind == "name"]
    return {names[0]: names[-1], names[-1]: names[0]} if len(names) > 1 else {}


def _name_levels(field: str, can_swap: bool) -> dict[str, str]:
    left, right = f"{field}_l", f"{field}_r"
    levels = {"near": f"{field}_whole_l = {field}_whole_r OR {_near(left, right)}"}
    if can_swap:
        crossed = _near(left, f"{field}_other_r"), _near(f"{field}_other_l", right)
        levels["swapped"] = " AND ".join(crossed)
    return levels | {"alike": f"jaro_winkler_similarity({left}, {right}) >= {ALIKE}"}


def _near(left: str, right: str) -> str:
    """One edit apart, or very similar. Counting edits is slow, so it is tried last."""
    similarity = f"jaro_winkler_similarity({left}, {right})"
    return (
        f"(CASE WHEN {similarity} < 0.7 THEN false WHEN {similarity} >= {NEAR} THEN true "
        f"ELSE damerau_levenshtein({left}, {right}) <= 1 END)"
    )


def date_parts(date: str) -> tuple[str, str, str]:
    """SQL for the year, the month and the day of YYYYMMDD."""
    return f"floor({date} / 10000)", f"floor({date} % 10000 / 100)", f"({date} % 100)"


def _date_levels(field: str) -> dict[str, str]:
    left, right = date_parts(f"{field}_l"), date_parts(f"{field}_r")
    year, month, day = (f"{one} = {other}" for one, other in zip(left, right, strict=True))
    swapped = f"{left[1]} = {right[2]} AND {left[2]} = {right[1]}"
    only_year = f"{field}_l % 10000 IN (0, 101) OR {field}_r % 10000 IN (0, 101)"
    return {
        "one slip": f"({year} AND ({month} OR {day} OR ({swapped}))) OR ({month} AND {day})",
        "year only": f"{year} AND ({only_year})",
    }

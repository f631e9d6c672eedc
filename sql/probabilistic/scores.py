"""Splink learns from the records what agreement is worth, and scores the candidate pairs.

No other module imports Splink.
"""

import copy
import logging
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from splink import DuckDBAPI, Linker, block_on
from splink.internals.exceptions import EMTrainingException, SplinkException

from undercount.sql.probabilistic import blocks, comparisons
from undercount.sql.probabilistic.frequencies import term_frequencies

_RANDOM_PAIRS = 1e6  # for u, the chance of each level between two different people
_TRAINING_PAIRS = 500_000  # of each block, for m, its chance between two records of one person
LEAST_M = 0.002  # a slip that training did not meet can still happen
_LEAST_WEIGHT = -10.0  # in bits. A pair under this is as good as certainly two people.
_PAIRS_AT_ONCE = 4_000_000
# Where EM starts, by level
_USUAL_M = {"equal": 0.85, "different": 0.03, "age fits": 0.85, "age differs": 0.03}
_OTHER_M = 0.04
MISSING = -1  # the level of a field that one of two records lacks


@dataclass(frozen=True)
class Scores:
    """The pairs that may be one person, in the order of `left` and then `right`."""

    left: np.ndarray  # (pairs,): rows of the table that was scored
    right: np.ndarray
    evidence: np.ndarray  # (pairs,): log₂ of the Bayes factor
    agreement: dict[str, np.ndarray]  # by field, (pairs,): which of its levels, from 0 for equal
    least_evidence: float  # pairs with less are left out
    candidates: int
    levels: pd.DataFrame  # field, level, m, u, weight
    untrained: list[str]  # the fields whose m is still that of the start


def score(
    connection: duckdb.DuckDBPyConnection,
    table: pa.Table,
    kinds: Mapping[str, str],
    stated_blocks: Sequence[Sequence[str]],
) -> Scores:
    """`table` holds the fields, and `unique_id`, which numbers its rows.

    Only the rows marked `is_distinct` are learned from.
    """
    connection.register("records", table)
    aged = [
        f for f, kind in kinds.items() if kind == "date" and pc.any(pc.less(table[f], 0)).as_py()
    ]
    columns = ", ".join(comparisons.columns(kinds, aged))
    connection.execute(f"""
        CREATE TABLE fields AS SELECT unique_id, register, is_distinct, {columns} FROM records AS r;
        CREATE VIEW training AS FROM fields WHERE is_distinct
    """)
    candidates = blocks.add_keys(connection, kinds, aged, stated_blocks)
    if not candidates:
        nothing, weights = np.zeros(0, int), _weights({"comparisons": []})
        return Scores(nothing, nothing, np.zeros(0), {}, 0.0, 0, weights, list(kinds))
    prior = 0.5 / len(table)  # as if each record had about one companion; `chances` refits it
    with _splink_kept_quiet():
        model, untrained = _trained(connection, kinds, aged, prior, len(table))
        chunks = math.ceil(math.sqrt(candidates / _PAIRS_AT_ONCE))
        linker = _linker(connection, "keyed", model)
        weights, tables = _weights(model), linker.table_management
        for field, shares in _frequencies(connection, kinds, weights):
            registered = tables.register_table(shares, f"tf{field}")
            tables.register_term_frequency_lookup(registered, field)
        scored = linker.inference.predict(
            threshold_match_weight=_LEAST_WEIGHT,
            num_chunks_left=chunks,
            num_chunks_right=chunks,
            warning_mode="never",
        )
    # Splink gives the levels only with all the fields' columns, which slows every comparison.
    cases = ", ".join(_level_of(model, field) for field in kinds)
    pairs = connection.sql(f"""
        SELECT unique_id_l, unique_id_r, match_weight, {cases}
        FROM {scored.physical_name}
        JOIN (SELECT COLUMNS('(.*)') AS "\\1_l" FROM fields) USING (unique_id_l)
        JOIN (SELECT COLUMNS('(.*)') AS "\\1_r" FROM fields) USING (unique_id_r)
        ORDER BY unique_id_l, unique_id_r
    """)
    left, right, weight, *levels = (np.asarray(column) for column in pairs.fetchnumpy().values())
    agreement = dict(zip(kinds, levels, strict=True))
    bits = math.log2(prior / (1 - prior))
    return Scores(
        left, right, weight - bits, agreement, _LEAST_WEIGHT - bits, candidates, weights, untrained
    )


def _level_of(model: Mapping[str, Any], field: str) -> str:
    """SQL for a pair's place among a field's levels. Those of an age follow those of its date."""
    cases, numbers = [], count()
    for each in model["comparisons"]:
        if _field(each["output_column_name"]) == field:
            missing, *conditions, _ = (
                level["sql_condition"] for level in each["comparison_levels"]
            )
            whens = " ".join(f"WHEN {condition} THEN {next(numbers)}" for condition in conditions)
            cases.append(f"CASE WHEN {missing} THEN NULL {whens} ELSE {next(numbers)} END")
    return f"coalesce({', '.join(cases)}, {MISSING}) AS {field}"


def _weights(model: Mapping[str, Any]) -> pd.DataFrame:
    rows = [
        (_field(name), level["label_for_charts"], level["m_probability"], level["u_probability"])
        for name, own in _levels(model)
        for level in own
    ]
    types = {"field": str, "level": str, "m": float, "u": float}
    weights = pd.DataFrame(rows, columns=list(types)).astype(types)
    return weights.assign(weight=np.log2(weights.m / weights.u))


def _trained(
    connection: duckdb.DuckDBPyConnection,
    kinds: Mapping[str, str],
    aged: Collection[str],
    prior: float,
    records: int,
) -> tuple[dict[str, Any], list[str]]:
    """Splink's settings with u from random pairs and m from EM, and the fields that EM missed."""
    model: dict[str, Any] = {
        "link_type": "dedupe_only",
        "probability_two_random_records_match": prior,
        "comparisons": comparisons.comparisons(kinds, aged),
        "retain_matching_columns": False,
        "em_convergence": 0.001,
    }
    for _, levels in _levels(model):
        for level in levels:
            level["m_probability"] = _USUAL_M.get(level["label_for_charts"], _OTHER_M)
    linker = _linker(connection, "training", model)
    linker.training.estimate_u_using_random_sampling(
        _RANDOM_PAIRS, seed=1, min_count_per_level=None, num_chunks=1
    )
    untrained = set(dict(_levels(model)))
    _adopt(model, linker, "u_probability", untrained, 1 / min(_RANDOM_PAIRS, records**2))
    for field, levels in _levels(model):
        if field in kinds:
            _count_equal_pairs(connection, field, levels)
    for key in _training_keys(connection, kinds):
        if not untrained - {key}:
            continue
        linker = _linker(connection, _rarest(connection, key), _with_free_u(model, kinds))
        try:
            linker.training.estimate_parameters_using_expectation_maximisation(
                block_on(key), estimate_without_term_frequencies=True, fix_u_probabilities=False
            )
        except (EMTrainingException, ValueError):  # no pairs, or so few that a chance became 0
            continue
        untrained -= _adopt(model, linker, "m_probability", untrained - {key}, LEAST_M)
    _count_a_swap_once(model, comparisons.partners(kinds))
    rule = block_on("block_keys", arrays_to_explode=["block_keys"])
    model["blocking_rules_to_generate_predictions"] = [rule]
    return model, sorted({_field(name) for name in untrained if _is_compared(connection, name)})


def _with_free_u(model: dict[str, Any], kinds: Mapping[str, str]) -> dict[str, Any]:
    """A copy in which EM learns the u of `exact` fields anew, for the strangers of its block.

    Strangers with one first name have one sex, and those with one surname often one address. EM
    would take that agreement for a sign of one person.
    """
    model = copy.deepcopy(model)
    for field, levels in _levels(model):
        for level in levels:
            level["fix_u_probability"] = kinds.get(field) != "exact"
    return model


def _count_equal_pairs(
    connection: duckdb.DuckDBPyConnection, field: str, levels: list[dict[str, Any]]
) -> None:
    """Make u exact for equal values. EM takes any error of the sample's for true pairs."""
    (share,) = connection.sql(f"""
        SELECT sum(n * (n - 1)) / nullif(sum(n) * (sum(n) - 1), 0)
        FROM (SELECT count(*) AS n FROM training WHERE {field} IS NOT NULL GROUP BY {field})
    """).fetchall()[0]
    equal, different = levels[0], levels[-1]
    if share and (rest := different["u_probability"] + equal["u_probability"] - share) > 0:
        equal["u_probability"], different["u_probability"] = _number(share), _number(min(rest, 1.0))


def _training_keys(connection: duckdb.DuckDBPyConnection, kinds: Mapping[str, str]) -> list[str]:
    """Dates first, since their blocks are small and show swapped names. Then the surname.

    A field that only one register has comes last: its blocks hold hardly any true pair.
    """
    keys = [f for kind in ("date", "name") for f in reversed(list(kinds)) if kinds[f] == kind]
    return sorted(keys, key=lambda key: not _is_compared(connection, key))


def _is_compared(connection: duckdb.DuckDBPyConnection, name: str) -> bool:
    """Whether two registers have what a comparison reads."""
    column = name.replace(comparisons.AGE, "_latest")
    registers = f"SELECT DISTINCT register FROM fields WHERE {column} IS NOT NULL"
    return len(connection.sql(registers).fetchall()) > 1


def _count_a_swap_once(model: dict[str, Any], fields: Collection[str]) -> None:
    """A swap shows in both names, and is one piece of evidence. So each gets half its weight.

    That is never more than an equal name gets, and it depends on rarity in the same way.
    """
    for field, levels in _levels(model):
        if field in fields:
            equal, swapped = levels[0], levels[2]
            ratios = [each["m_probability"] / each["u_probability"] for each in (equal, swapped)]
            ratio = min(ratios[0], math.sqrt(ratios[1]))
            swapped |= {
                "u_probability": _number(min(swapped["m_probability"] / ratio, 1.0)),
                "tf_adjustment_column": field,
            }


def _rarest(connection: duckdb.DuckDBPyConnection, field: str) -> str:
    """A table of the records that share the rarest values: their pairs are richest in matches."""
    connection.execute(f"""
        CREATE TABLE rare_{field} AS FROM training SEMI JOIN (
            SELECT {field} FROM (SELECT {field}, count({field}) AS n FROM training GROUP BY ALL)
            QUALIFY sum(n * (n - 1) // 2) OVER (ORDER BY n, {field}) <= {_TRAINING_PAIRS}
        ) USING ({field}) ORDER BY unique_id
    """)
    return f"rare_{field}"


def _adopt(
    model: dict[str, Any], linker: Linker, chance: str, names: Collection[str], least: float
) -> set[str]:
    """Copy what the linker learned of these comparisons into `model`, and hold it there.

    Splink gives a level that it never met its start value back, which becomes `least` here. If EM
    did not even meet agreement, it has learned nothing. Gives the comparisons that were adopted.
    """
    learned, adopted = dict(_levels(linker.misc.save_model_to_json())), set()
    for name, levels in _levels(model):
        found = [
            0.0 if theirs.get(chance) == ours.get(chance) else _number(theirs.get(chance))
            for ours, theirs in zip(levels, learned[name], strict=True)
        ]
        if name in names and (found[0] or chance == "u_probability"):
            adopted.add(name)
            for level, value in zip(levels, found, strict=True):
                level |= {chance: max(value, least), f"fix_{chance}": True}
    return adopted


def _field(comparison: str) -> str:
    return comparison.removesuffix(comparisons.AGE)


def _frequencies(
    connection: duckdb.DuckDBPyConnection, kinds: Mapping[str, str], weights: pd.DataFrame
) -> Iterator[tuple[str, pa.Table]]:
    """For each field, the table that Splink looks its values up in."""
    people = connection.sql(f"SELECT DISTINCT {', '.join(kinds)} FROM training").df()
    for field, kind in kinds.items():
        names = list(comparisons.partners(kinds)) if kind == "date" else []
        shares = term_frequencies(people, field, names)
        # One person's records agree only on a name that is spelled right, which makes each such
        # name likelier among them than among all records.
        near = weights["m"][(weights["field"] == field) & (weights["level"] == "near")].sum()
        values = pa.array(shares.index, pa.int32() if kind == "date" else pa.string())
        yield field, pa.table({field: values, f"tf_{field}": shares.to_numpy() * (1 - near / 2)})


def _number(value: object) -> float:
    """Rounded, so that the order of a sum cannot tip a link."""
    return float(f"{value:.6g}") if isinstance(value, float) and math.isfinite(value) else 0.0


def _levels(model: Mapping[str, Any]) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    for each in model["comparisons"]:
        yield each["output_column_name"], each["comparison_levels"][1:]


def _linker(connection: duckdb.DuckDBPyConnection, table: str, model: dict[str, Any]) -> Linker:
    records = DuckDBAPI(connection).register(table)
    return Linker(records, model, log_level=None, validate_settings=False)  # which only logs


@contextmanager
def _splink_kept_quiet() -> Iterator[None]:
    """Its advice is for those who call it, and its errors wrap DuckDB's."""
    logger = logging.getLogger("splink")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    except SplinkException as error:
        if isinstance(cause := error.__cause__, duckdb.OutOfMemoryException | RuntimeError):
            raise cause from None
        raise
    finally:
        logger.setLevel(level)

"""Holding a stage's output to its Great Expectations suite in suites/.

An expectation's `meta` gives its `rule` in words and the `table` of evidence that it reads. Several
expectations may make up one rule, and a suite `includes` the rules of the
stages that it names. Results keep counts only, since Great Expectations' own quote
the values that they saw.
"""

import json
import logging
import threading
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

import pandas as pd

from undercount.core.errors import InputError
from undercount.core.notices import phrase

_ONE_AT_A_TIME = threading.Lock()  # a Great Expectations context holds one active batch

_BROKEN = (
    '{where}: the {stage} stage broke the contract "{rule}" in {violations:count} of '
    "{checked:count} rows."
)


class BrokenContract(InputError):
    """A stage's output broke a rule. `results` holds every rule of that stage."""

    where: str
    results: list[dict[str, Any]]


def enforce(stage: str, where: str, evidence: Mapping[str, pd.DataFrame]) -> list[dict[str, Any]]:
    """Each rule's {stage, rule, passed, checked, violations}, or BrokenContract if one fails."""
    results = validate(stage, evidence)
    faults = [phrase(_BROKEN, **result, where=where) for result in results if not result["passed"]]
    if faults:
        error = BrokenContract(*faults)
        error.where, error.results = where, results
        raise error
    return results


def validate(stage: str, evidence: Mapping[str, pd.DataFrame]) -> list[dict[str, Any]]:
    results: dict[str, dict[str, Any]] = {
        rule: {"stage": stage, "rule": rule, "passed": True, "checked": 0, "violations": 0}
        for rule in rules(stage)
    }
    with _ONE_AT_A_TIME:
        for table, suite in _suites_by_table(stage).items():
            rows = len(evidence[table])
            batch = _batch_definition().get_batch({"dataframe": evidence[table]})
            for outcome in batch.validate(suite, result_format="BASIC").results:
                result = results[outcome.expectation_config.meta["rule"]]
                result["checked"] = max(result["checked"], rows)
                if not outcome.success:
                    # A rule on a whole table, or on a column that is missing, counts no rows.
                    violations = int(outcome.result.get("unexpected_count") or rows)
                    result.update(passed=False, violations=max(result["violations"], violations))
    return list(results.values())


def rules(stage: str) -> list[str]:
    return list(dict.fromkeys(each["meta"]["rule"] for each in _expectations(stage)))


@cache
def _expectations(stage: str) -> list[dict[str, Any]]:
    path = resources.files(__package__) / "suites" / f"{stage}.json"
    suite = json.loads(path.read_text(encoding="utf-8"))
    included = (each for other in suite.get("includes", ()) for each in _expectations(other))
    return [*included, *suite["expectations"]]


@cache
def _suites_by_table(stage: str) -> dict[str, Any]:
    from great_expectations import ExpectationSuite

    _batch_definition()  # a suite needs the context to exist
    tables: dict[str, list[dict[str, Any]]] = {}
    for expectation in _expectations(stage):
        tables.setdefault(expectation["meta"]["table"], []).append(dict(expectation))
    return {table: ExpectationSuite(stage, expectations=each) for table, each in tables.items()}


@cache
def _batch_definition() -> Any:
    # Imported here because it takes seconds, which a run with nothing to do need not spend.
    from great_expectations import get_context
    from great_expectations.data_context.types import base

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    source = get_context(mode="ephemeral", project_config=config).data_sources.add_pandas("stages")
    return source.add_dataframe_asset("evidence").add_batch_definition_whole_dataframe("whole")


def prepare(stage: str) -> None:
    """Load what `enforce` needs, which takes seconds, at a moment that suits."""
    with _ONE_AT_A_TIME:
        _suites_by_table(stage)

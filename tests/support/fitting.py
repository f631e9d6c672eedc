"""Short ways into the statistics, for tests."""

import itertools

import numpy as np
import pandas as pd
import reference

from undercount.estimators import estimate
from undercount.estimators.loglinear.design import Design
from undercount.estimators.loglinear.fit import fit
from undercount.estimators.loglinear.formulas import parse_model
from undercount.estimators.tables.count_table import tabulate

STATUS = {
    "exists": "exists",
    "boundary_N_finite": "boundary",
    "boundary_N_equals_n": "boundary",
    "boundary_N_infinite": "infinite",
    "boundary_N_undetermined": "undetermined",
}
LIST_COUNT = {
    **dict.fromkeys(["aii", "road_2000", "road_2010", "nz_2"], 2),
    **dict.fromkeys(["nz_3", "homeless_like", "spina_bifida_ethnicity"], 3),
    **dict.fromkeys(["nz_4", "nz_years", "scotland_pwid_covariates"], 4),
}


def variables(name):
    """A reference table with its lists and its covariates."""
    frame = reference.table(name)
    names = list(frame.columns[:-1])
    lists = LIST_COUNT.get(name, len(names))
    return frame, names[:lists], names[lists:]


def on_reference(name, **options):
    return estimate(*variables(name), **{"replicates": 0, **options})


def fit_formulas(name, formulas):
    """Many models of one reference table, in one batch."""
    table = tabulate(*variables(name))
    models = [parse_model(table.grid, formula, "test") for formula in formulas]
    design = Design(table.grid, set().union(*models))
    masks = np.hstack([design.mask(model) for model in models])
    return table, design, fit(design, table.groups, table.counts, masks)


def counts(**by_pattern):
    """counts(n11=5, n10=20, n01=30) as a frame, with lists A, B, ..."""
    rows = [[*map(int, key[1:]), value] for key, value in by_pattern.items()]
    return pd.DataFrame(rows, columns=[*"ABCDE"[: len(rows[0]) - 1], "count"])


def lists_of(frame):
    return [name for name in "ABCDE" if name in frame]


def point(frame, covariates=(), **options):
    return estimate(frame, lists_of(frame), covariates, **{"replicates": 0, **options})


def totals(result, column="estimate"):
    return result.totals.set_index("estimator")[column].to_dict()


def strata(result, estimator="ml"):
    """The rows of the strata, named as in the reference files."""
    covariates = list(result.summary["covariates"])
    rows = result.estimates[result.estimates["estimator"] == estimator]
    rows = rows[(rows[covariates] != "_T").all(axis=1)]
    return rows.set_axis(
        [";".join(f"{c}={row[c]}" for c in covariates) for _, row in rows.iterrows()]
    )


def terms(formula):
    return {frozenset(term.split(":")) for term in formula.split(" + ")}


def random_table(generator, lists=3, levels=(2, 3), mean=20.0, unknown=0.0):
    """Made-up counts with covariates x, y, ...; `unknown` is the chance of each being unknown."""
    names = [*"ABCDE"[:lists], *"xyz"[: len(levels)]]
    values = [(0, 1)] * lists + [[*"pqrs"[:n], *[None] * int(unknown > 0)] for n in levels]
    frame = pd.DataFrame(list(itertools.product(*values)), columns=names)
    frame = frame[frame[names[:lists]].any(axis=1)].reset_index(drop=True)
    rarity = unknown ** frame.isna().sum(axis=1)
    frame["count"] = generator.poisson(mean * rarity * generator.lognormal(0, 0.5, len(frame)))
    return frame

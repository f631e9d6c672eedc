"""A paragraph for a paper, which says what was done to one table."""

import platform
import tomllib
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path

from undercount.core.marks import DELTA, POSTERIOR, PROFILE, TAIL_AREA
from undercount.core.option_values import as_list
from undercount.core.suggestions import listing
from undercount.core.summary import Summary
from undercount.estimators.methods.interface import PreparedTable, Role
from undercount.estimators.methods.registry import ESTIMATORS, name_of
from undercount.estimators.tables.count_table import as_text
from undercount.estimators.tables.coverage import absent_by_area

OWN_INTERVALS = {
    DELTA: "by the delta method",
    TAIL_AREA: "averaged over models",
    PROFILE: "by profile likelihood",
    POSTERIOR: "from the posterior distribution",
}
_BOOTSTRAP = {
    "fixed": "under the given model",
    "conditional": "with the chosen model held fixed, so they leave out model uncertainty",
    "reselect": "with the search repeated in each",
}


def methods_text(summary: Summary, table: PreparedTable) -> str:
    """The paragraph, and under it the works that it cites."""
    own = [ESTIMATORS[name] for name in summary.statuses]
    modelled = not all(each.patterns_only or each.years for each in own)
    software = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy"))
    sentences = [
        *_data(summary, table),
        *(_model(summary, table) if modelled else ()),
        *_estimates(summary),
        *_assumptions(summary, table, modelled),
        f"We used undercount {version('undercount')} (Python {platform.python_version()}, "
        f"{software}) with the seed {summary.seed}.",
    ]
    text = " ".join(sentences)
    works = wording()["works"]
    return "\n".join([text, "", "References", *(works[key] for key in works if key in text)])


def wording() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def own_interval_of(name: str, summary: Summary) -> str | None:
    """The kind of an estimator's interval, unless that is the bootstrap's."""
    return DELTA if ESTIMATORS[name].years else (summary.intervals or {}).get(name)


def extended(summary: Summary) -> list[str]:
    """The estimators that have figures only by our extension to absent lists and overcoverage."""
    others = (name_of(Role.MODEL_FIT), *summary.reasons)
    imperfect = summary.absent or summary.overcovers
    return [name for name in summary.statuses if imperfect and name not in others]


def _and(words: Iterable[str], last: str = " and ") -> str:
    *others, final = words
    return f"{', '.join(others)}{last}{final}" if others else final


def _data(summary: Summary, table: PreparedTable) -> Iterator[str]:
    source = table.correction.source if table.correction else table.table
    yield (
        "We estimated the size of the population by capture-recapture (multiple-systems "
        f"estimation) from {len(summary.lists)} linked lists ({_and(summary.lists)}), which "
        f"together held {source.counts.sum():,.0f} people."
    )
    if outside := table.plan.grid.outside:
        yield (
            f"That includes people outside the scope of {_and(outside)}, who were fitted as one "
            "more level and left out of every figure."
        )
    if summary.imputations:
        yield (
            f"We analysed {summary.imputations} imputed copies of the table one by one, and pooled "
            "the estimates (Rubin 1987). The model named here is that of their mean."
        )
    if summary.linkage:
        evidence = "a review of links" if summary.linkage == "review" else "stated rates of error"
        yield (
            f"The counts were corrected for errors of linkage from {evidence}, by an extension of "
            "a method for two lists (Ding and Fienberg 1994) that is not peer reviewed."
        )


def _model(summary: Summary, table: PreparedTable) -> Iterator[str]:
    options, apart = table.plan.options, summary.apart or ()
    covariates = f" and of {_and(summary.covariates)}" if summary.covariates else ""
    each = f", separately for each level of {_and(apart)}" if apart else ""
    yield f"We fitted Poisson log-linear models (Fienberg 1972) of the lists{covariates}{each}."
    if table.table.groups.covariates_unknown:
        under = f"once, under {summary.impute_with}" if summary.impute_with else "under each model"
        yield f"Unknown covariates were imputed by the EM algorithm (Dempster et al. 1977) {under}."
    for name, where in (summary.absent or {}).items():
        place = _and(f"{each} is {_and(levels, ' or ')}" for each, levels in where.items())
        yield f"{name} does not operate where {place}, and was unknown there (Zwane et al. 2004)."
    for name, where in absent_by_area(table.plan.grid, options).items():
        for column, codes in where.items():
            place = f"{column} is {listing(map(as_text, as_list(codes)), ' or ', most=10)}"
            yield f"{name} does not operate where {place}, which the model for areas allowed for."
    for name in summary.overcovers or ():
        yield f"{name} also holds outsiders, so its count of those on no other list was a bound."
    if summary.search:
        way = "a stepwise search" if summary.search == "stepwise" else "a search of all models"
        held = (("with", options.include_terms), ("without", options.exclude_terms))
        yield (
            f"The model was chosen by {summary.criterion.upper()} in {way}, with terms of up to "
            f"{options.max_order} variables"
            f"{''.join(f', always {word} {_and(terms)}' for word, terms in held if terms)}."
        )
    for name, model in summary.models.items():
        which = f"for {name}" if name else "chosen" if summary.search else "given"
        yield f"The model {which} was {model.without(apart)}."
    if summary.absent_from_areas:
        yield "The fit was not tested on the table summed over areas, which hides that absence."
    elif (fit := summary.fit).p_value is None:
        yield "No degrees of freedom were left to test the fit."
    elif not summary.imputations:  # the test of their mean would flatter
        p = "p < 0.001" if fit.p_value < 0.001 else f"p = {fit.p_value:.3f}"
        yield f"The deviance was {fit.deviance:,.1f} on {fit.df:,} df ({p})."


def _estimates(summary: Summary) -> Iterator[str]:
    names, level = list(summary.statuses), f"{100 * summary.level:g}%"
    described = wording()["estimators"]
    ways = (f"{described.get(name, 'the estimator')} [{name}]" for name in names)
    yield f"The number on no list was estimated by {_and(ways)}."
    if ours := [name for name in names if not ESTIMATORS[name].reviewed]:
        yield f"The method behind {_and(ours)} is the software's own, and not peer reviewed."
    if beyond := extended(summary):
        yield f"The use of {_and(beyond)} with such lists is not peer reviewed."
    yield from (f"{name} gives a lower bound." for name in names if ESTIMATORS[name].lower_bound)
    if summary.reasons:
        yield f"The data gave no estimate by {_and(summary.reasons, ' or ')}."
    if summary.unconverged:
        yield f"The Markov chains of {_and(summary.unconverged)} did not converge."
    names = [name for name in names if name not in summary.reasons]
    kinds = {name: own_interval_of(name, summary) for name in names}
    if (resampled := [name for name in names if not kinds[name]]) and summary.interval != "none":
        yield (
            f"The {level} intervals of {_and(resampled)} are percentiles of {summary.replicates:,} "
            f"bootstrap replicates (van der Heijden et al. 2022), {_BOOTSTRAP[summary.interval]}."
        )
    for kind, words in OWN_INTERVALS.items():
        if own := [name for name in names if kinds[name] == kind]:
            yield f"For {_and(own)}, we give the {level} interval {words}."


def _assumptions(summary: Summary, table: PreparedTable, modelled: bool) -> Iterator[str]:
    assumed = ["the population is closed"]
    assumed.append("the errors of linkage are as stated" if summary.linkage else "linkage is exact")
    assumed.append(f"no {'other ' if summary.overcovers else ''}list holds people from outside it")
    if modelled and table.table.groups.covariates_unknown:
        assumed.append("unknown values are missing at random")
    yield f"The estimates assume that {_and(f'that {each}' for each in assumed)[5:]}."
    if modelled:
        lists = "the two lists" if len(summary.lists) == 2 else "all the lists together"
        yield (
            "A log-linear model assumes that the terms it lacks are zero, among them the "
            f"interaction of {lists}, which the data cannot test."
        )
    for name in summary.statuses:
        if (own := ESTIMATORS[name]).interval:  # it has a model of its own
            yield f"{name} assumes that {own.assumes[0].lower()}{own.assumes[1:]}."

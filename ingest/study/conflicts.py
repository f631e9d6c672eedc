"""Faults of a study file that no table shows on its own."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING

from undercount.core import limits
from undercount.core.area_map import AreaMap
from undercount.core.linkage_errors import REVIEW, pair_rates
from undercount.core.marks import TOTAL
from undercount.core.rates import own_name
from undercount.core.spelling import fold, repeated
from undercount.core.suggestions import listing, suggestion
from undercount.ingest.study.keys.sources import Counts, Register, Source
from undercount.ingest.study.keys.years import OpenYears

if TYPE_CHECKING:
    from undercount.ingest.study.study import Study


def conflicts(study: "Study") -> Iterator[str]:
    if bool(study.registers) == bool(study.counts):
        yield "Give either [registers.NAME] tables or one [counts] table."
        return
    yield from _name_conflicts(study)
    for name, source in study.sources.items():
        usual = list(_source_conflicts(study, source))
        yield from (f"[{study.section(name)}] {fault}" for fault in usual)
        for span, stated in source.years.items():
            own = (fault for fault in _source_conflicts(study, stated) if fault not in usual)
            yield from (f"[{study.section(name, span)}] {fault}" for fault in own)
    yield from _key_conflicts(study)
    for year in study.final:
        if year not in study.years:
            yield f"final: {year} is not among `years`. Add it there, or remove it here."
    for margin in study.margins:
        yield from _strangers("[publish] margins", margin, study.covariates, "covariate")
        if twice := repeated(margin):
            yield f'[publish] margins: one margin names "{twice}" twice. Keep one.'
    if table := study.denominators:
        known = [*study.covariates, *_area_columns(study), "year"]
        known.append(own_name("population", known))
        yield from _strangers("[denominators] columns", table.columns, known, "variable")
        yield from _strangers("[denominators] recode", table.recode, study.levels, "covariate")
    yield from _headline_conflicts(study)
    yield from _linking_conflicts(study)
    if study.areas and not study.model.areas:
        yield '[areas]: name the column of areas under [model], as in areas = "municipality".'
    elif study.model.areas and not study.areas:
        yield "[model] areas: add a table [areas], whose `path` names a file of today's areas."


def _linking_conflicts(study: "Study") -> Iterator[str]:
    errors = study.linking.errors
    if study.model.imputations and not study.counts:
        yield "[model] imputations: it numbers the copies of a table under [counts]. Remove it."
    elif study.model.imputations in (*study.lists, *study.covariates, "count"):
        yield "[model] imputations: that column cannot be a list, a covariate or the count too."
    if study.counts and study.linking.case_window_days:
        yield "[linking] case_window_days: it needs records, which [counts] lacks. Remove it."
    if study.counts and (study.linking.match or REVIEW in errors):
        yield "[linking]: `match` and `review` need records, which [counts] lacks. Remove them."
    elif REVIEW in errors:
        one_year = not isinstance(study.years, OpenYears) and len(study.years) == 1
        if not one_year and "{year}" not in errors[REVIEW]:
            yield "[linking.errors] review: each year has its own. Put {year} in the path."
    elif len(study.lists) > 1:
        try:
            pair_rates(errors, study.lists)
        except ValueError as error:
            yield f"[linking.errors]: {error}"


def _name_conflicts(study: "Study") -> Iterator[str]:
    if not 2 <= len(study.lists) <= limits.LISTS:
        yield f"A study needs 2 to {limits.LISTS} lists, and this one has {len(study.lists)}."
    names = (*study.lists, *study.covariates)
    if not all(map(fold, names)):
        yield "A register or a covariate has an empty name. Give it one."
    if twice := repeated(("count", "year", TOTAL, *names)):
        yield (
            f'The name "{twice}" is taken. Each list and covariate needs a name of its own, '
            f"other than count, year and {TOTAL}. `columns` can tie it to its column."
        )
    elif twice := repeated(("count", "year", TOTAL, *names, *_area_columns(study))):
        yield (
            f'The name "{twice}" is taken. The areas and their regions each need a name of '
            "their own, and are not declared as covariates."
        )
    for name, levels in study.levels.items():
        if TOTAL in levels:
            yield f'[covariates.{name}] levels: "{TOTAL}" marks a total. Recode it.'


def _area_columns(study: "Study") -> list[str]:
    return [study.model.areas, *study.areas.regions] if study.areas and study.model.areas else []


def _coded(study: "Study") -> list[str]:
    """The covariates, and the column of areas."""
    return [*study.covariates, *filter(None, [study.model.areas])]


def _source_conflicts(study: "Study", source: Source) -> Iterator[str]:
    variables = [*_coded(study), *_area_columns(study)[1:], *study.linking.match]
    if isinstance(source, Counts):
        variables += [*study.lists, "year", *chain(*source.merge_lists.values())]
    yield from _strangers("columns", source.columns, variables, "variable")
    yield from _strangers("recode", source.recode, _coded(study), "covariate")
    dated = [*source.spell, *source.id] if isinstance(source, Register) else []
    dated += filter(None, [source.year_from])
    dated += source.age_on.values() if isinstance(source, Register) else ()
    known = (*_coded(study), *study.linking.match, *dated)
    yield from _strangers("unknown", source.unknown, known, "covariate")
    if isinstance(source.dates, dict):
        ages = [name for name, covariate in study.covariates.items() if covariate.bands]
        ages += [name for name, kind in study.linking.match.items() if kind == "date"]
        dated += [source.column_of(name) for name in ages]
        yield from _strangers("dates", source.dates, dated, "column of dates")
    if source.periods and not (source.year_from or study.counts):
        yield "periods: name their column in `year_from`."
    if source.query and isinstance(study.years, OpenYears) and not source.complete_from:
        yield (
            "complete_from: `years` is open-ended, and a database can be half loaded. Say when "
            'a year is complete, as in complete_from = "{year+1}-03-01".'
        )
    for name, covariate in study.covariates.items():
        try:
            covariate.meanings(source.recode.get(name), source.unknown.get(name, ()))
        except ValueError as error:
            yield f"{name}: {error}"
    if isinstance(source, Counts) and source.lists != study.lists:
        yield "lists: every year has the same lists. Use `columns` where their names differ."
    if isinstance(source, Register):
        yield from _register_conflicts(study, source)


def _register_conflicts(study: "Study", register: Register) -> Iterator[str]:
    match = study.linking.match
    yield from _strangers("lacks", register.lacks, (*_coded(study), *match), "covariate")
    if study.linking.case_window_days and (not register.year_from or register.periods):
        yield (
            "year_from: `case_window_days` needs the date of each record. Name its column "
            "here, and give no `periods`."
        )
    dates = [name for name, kind in match.items() if kind == "date"]
    yield from _strangers("age_on", register.age_on, dates, "date to link on")
    if not register.id and match.keys() <= set(register.lacks):
        yield "id: This key is missing. Add it, or link on other fields with [linking.match]."
    # Where years have keys of their own, older study files must still load: linking warns then.
    if register.id_ignore == () and not any(each.years for each in study.registers.values()):
        for name in (name for name, each in study.registers.items() if each.id_ignore):
            yield f"id_ignore: this says that spelling counts, and {name} ignores it. Keep one."


def _key_conflicts(study: "Study") -> Iterator[str]:
    """Records are linked within a year, and under `case_window_days` across years too."""
    linked_together = list(_layouts(study))
    if study.linking.case_window_days:
        every = [(n, span) for n, each in study.registers.items() for span in (None, *each.years)]
        linked_together = [tuple(every)]
    for tables in linked_together if study.registers else ():
        keys = {(name, span): study.registers[name].under(span).id for name, span in tables}
        widths = {table: len(key) for table, key in keys.items() if key}
        for table, width in widths.items():
            if width != widths[first := next(iter(widths))]:
                yield (
                    f"[{study.section(*table)}] id: give the key as many columns as that of "
                    f"[{study.section(*first)}], in the same order."
                )


def keep_conflicts(study: "Study", areas: AreaMap) -> Iterator[str]:
    """In every year, each area needs a source that reads its records and knows their area.

    A register that does not read them must be said to be absent there.
    """
    layouts, faults = _layouts(study), defaultdict[str, list[int]](list)
    for tables, years in layouts.items():
        sources = [study.sources[name].under(span) for name, span in tables]
        placing = [e for e in sources if not (isinstance(e, Register) and areas.column in e.lacks)]
        if fault := areas.fault_of_keep([_kept(each, areas) for each in placing]):
            faults[fault] += years
            continue
        for (name, _), source in zip(tables, sources, strict=True):
            absent = (study.model.absent or {}).get(name)
            if fault := areas.fault_of_one_keep(_kept(source, areas), absent):
                faults[f"[{study.section(name)}] {fault}"] += years
    for fault, years in faults.items():
        always = len(years) == sum(map(len, layouts.values()))
        yield fault if always else f"in {listing(map(str, sorted(years)), most=5)}, {fault}"


def _kept(source: Source, areas: AreaMap) -> dict[str, list[str]]:
    """The source's `keep` on areas and regions, in the study's names and codes."""
    keep = {fold(column): values for column, values in source.keep.items()}
    kept = {}
    for name in areas.levels:
        values = keep.get(fold(source.column_of(name)))
        if not values and name in areas.regions and name not in source.columns:
            # No column of regions is read, so one with another name is known by its values.
            regions = {fold(each) for each in areas.levels[name] if not each.isdecimal()}
            others = (own for column, own in keep.items() if column not in map(fold, areas.levels))
            values = next((own for own in others if regions >= set(map(fold, own))), None)
        if values:
            recode = {fold(old): new for old, new in source.recode.get(name, {}).items()}
            kept[name] = [recode.get(fold(value), value) for value in values]
    return kept


def _layouts(study: "Study") -> dict[tuple[tuple[str, str | None], ...], list[int]]:
    """The study's years, by their sources and the table under `years` that each then follows."""
    named = [source.last_change for source in study.sources.values()]
    if isinstance(study.years, OpenYears):
        named += [study.years.first, *study.years.skip]
    layouts = defaultdict(list)
    for year in study.years_until(max(named) + 1):
        sources = study.in_year(year).sources
        layouts[tuple((name, each.span_of(year)) for name, each in sources.items())].append(year)
    return layouts


def _headline_conflicts(study: "Study") -> Iterator[str]:
    if study.publish.headline not in study.model.estimators:
        yield (
            f'[publish] headline: "{study.publish.headline}" is not among the `estimators` of '
            f"[model]. {suggestion(study.publish.headline, study.model.estimators)}"
        )
    yield from _strangers(
        "[publish] charts", study.publish.charts, study.model.estimators, "chosen estimator"
    )


def _strangers(key: str, names: Iterable[str], known: Iterable[str], kind: str) -> Iterator[str]:
    for name in names:
        if name not in known:
            yield f'{key}: "{name}" is not a {kind} of the study. {suggestion(name, known)}'

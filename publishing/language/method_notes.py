"""The public notes and account of the method, written from what the run did.

They draw on settings, models and the public table, and never on a count of people.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from undercount.core.marks import national
from undercount.core.notices import years_alike
from undercount.core.tables.scope import covariates_outside
from undercount.publishing.disclosure import public_tables
from undercount.publishing.disclosure.public_tables import (
    NO_ESTIMATE,
    NOT_AVAILABLE,
    PUBLISHED,
    SUPPRESSED,
)
from undercount.publishing.language import linkage_notes, series_notes
from undercount.publishing.language.caveat_notes import caveat_notes
from undercount.publishing.language.texts import Texts
from undercount.publishing.release.by_area import by_area, parts
from undercount.publishing.release.content import Content, Revisions

ASSUMPTIONS = ("closed", "reach", "dependence")


def signs(content: Content, texts: Texts, public: pd.DataFrame) -> list[tuple[str, str, str]]:
    """The sign, name and meaning of each mark that stands in this table in place of a number."""
    threshold = texts.number(content.publish["threshold"])
    found = [
        (texts.say(f"{key}_sign"), texts.say(key), texts.say(f"{key}_note", threshold=threshold))
        for key in (SUPPRESSED, NOT_AVAILABLE, NO_ESTIMATE)
        if (public["status"] == key).any()
    ]
    if np.isinf(public["upper"]).any():
        found.append(("∞", texts.say("unbounded"), texts.say("unbounded_note")))
    return found


def table_notes(content: Content, texts: Texts) -> list[str]:
    step = content.publish["round_to"]
    key = "rounding_note" if step == 1 else "rounding_note_step"
    notes = [*caveat_notes(content, texts), texts.say(key, step=texts.number(step))]
    return [*notes, *series_notes.change_notes(content, texts)]


def file_notes(content: Content, texts: Texts) -> list[str]:
    """On all the tables and their signs, for those who have no report beside them."""
    notes = table_notes(content, texts)
    if by_area(content):
        notes.append(texts.say("areas_file_note"))
    if content.rates is not None:
        notes.append(texts.say("rates_file_note"))
    figures = pd.concat(public_tables.public_series(part) for part in parts(content))
    return notes + [f"{name}: {meaning}" for _, name, meaning in signs(content, texts, figures)]


def interval_notes(content: Content, texts: Texts) -> list[str]:
    """Those of the carried figures and of other methods first, leading into the bootstrap's."""
    levels = years_alike({s.year: s.summary.level for s in content.years if s.carried})
    notes = [
        texts.say("interval_delta_note", level=texts.percent(level), years=texts.years(years))
        for level, years in levels.items()
    ]
    notes += _own_interval_notes(content, texts)
    runs = {stored.year: stored.summary for stored in content.years if stored.resampled}
    if notes and runs:
        notes.append(texts.say("other_methods"))
    ways = years_alike({y: (run.interval, run.level, run.replicates) for y, run in runs.items()})
    notes += [
        texts.say(
            f"interval_{kind}_note",
            years=texts.years(years),
            level=texts.percent(level),
            replicates=texts.number(replicates),
        )
        for (kind, level, replicates), years in ways.items()
    ]
    resampled = [stored.year for stored in content.years if stored.summary.interval != "none"]
    public = public_tables.public_series(content)  # no area's interval is the bootstrap's
    shown = public[(public["status"] == PUBLISHED) & public["year"].isin(resampled)]
    return [*notes, texts.say("interval_failed_note")] if shown["lower"].isna().any() else notes


def _own_interval_notes(content: Content, texts: Texts) -> list[str]:
    ways: dict[tuple[str, float], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for stored in content.years:
        for name, kind in (stored.summary.intervals or {}).items():
            ways[kind, stored.summary.level][texts.estimator(name)].append(stored.year)
    return [
        texts.say(
            f"interval_{kind}_note",
            level=texts.percent(level),
            estimators=texts.listing(names),
            years=texts.years(year for years in names.values() for year in years),
        )
        for (kind, level), names in ways.items()
    ]


def method(content: Content, texts: Texts) -> list[str]:
    """Paragraphs on the registers, the covariates and the model."""
    latest = content.years[-1]
    lists = [texts.name(name) for name in latest.summary.lists]
    paragraphs = [texts.say("method_lists", count=len(lists), lists=texts.listing(lists))]
    paragraphs += series_notes.lists_by_year(content, texts)
    paragraphs += linkage_notes.method(content, texts)
    if content.covariates:
        names = texts.listing(map(texts.name, content.covariates))
        sentences = [texts.say("method_covariates", covariates=names)]
        levels = (s.frames["counts"][list(s.summary.covariates)] for s in content.years)
        if any(own.isna().any(axis=None) for own in levels):
            sentences.append(texts.say("method_imputed"))
        if any(covariates_outside(s.frames["counts"], s.summary.covariates) for s in content.years):
            sentences.append(texts.say("method_scope"))
        apart = {s.year: s.summary.apart for s in content.years if s.summary.apart}
        for covariates, years in years_alike(apart).items():
            names = texts.listing(map(texts.name, covariates))
            sentences.append(texts.say("method_apart", covariates=names, years=texts.years(years)))
        paragraphs.append(" ".join(sentences))
    # Final years keep the settings of their day, so one series can hold several.
    runs = {stored.year: stored.summary for stored in content.years if stored.by_itself}
    searches = years_alike({y: (run.search or "fixed", run.criterion) for y, run in runs.items()})
    sentences = [
        texts.say(f"method_{search}", years=texts.years(years), criterion=str(criterion).upper())
        for (search, criterion), years in searches.items()
    ]
    shared = (
        [texts.name(name) for name in term if name in latest.summary.lists]
        for term in latest.summary.model.interactions
    )
    pairs = dict.fromkeys(" × ".join(names) for names in shared if len(names) > 1)
    if latest.by_itself:
        key = "method_dependent" if pairs else "method_independent"
        sentences.append(texts.say(key, year=latest.year, pairs=texts.listing(pairs)))
    carried = series_notes.method(content, texts)
    sentences[:0] = [texts.say("other_methods")] if carried and sentences else []
    return [*paragraphs, *carried, *([" ".join(sentences)] if sentences else [])]


def estimators(content: Content, texts: Texts) -> list[tuple[str, str]]:
    """Each estimator's label and description, with the years in which its bias check failed."""
    flagged = defaultdict(list)
    for stored in content.years:
        bias = national(stored.frames["bias"], list(stored.summary.covariates))
        totals = bias[bias["large"].astype(bool)]
        for name, size in zip(totals["estimator"], totals["bias"], strict=True):
            flagged[name, "method_too_low" if size < 0 else "method_too_high"].append(stored.year)
    described = []
    for name in content.estimators:
        checks = [
            texts.say(key, years=texts.years(years))
            for (estimator, key), years in flagged.items()
            if estimator == name
        ]
        described.append((texts.estimator(name), " ".join([texts.description(name), *checks])))
    return described


def assumptions(content: Content, texts: Texts) -> list[str]:
    others = (texts.say(f"assumption_{name}") for name in ASSUMPTIONS)
    return [*linkage_notes.assumptions(content, texts), *others]


def revisions(content: Content, texts: Texts) -> Iterator[str]:
    """What the public tables show differently since the last release, and why."""
    last = content.revisions
    if content.corrects:
        yield texts.say("revisions_corrects", releases=texts.listing(content.corrects))
    if last is None:
        yield from () if content.corrects else [texts.say("revisions_first")]
        yield from [texts.say("revisions_reason", reason=content.reason)] if content.reason else ()
        return
    revised = _revised_years(content, last)
    if not revised["some"]:
        yield texts.say("revisions_none", release=last.release)
    before = set(last.public["year"][last.public["status"] != NOT_AVAILABLE])
    now = {stored.year for stored in content.years}
    for name, years in (revised | {"added": now - before, "withdrawn": before - now}).items():
        if years:
            yield texts.say(f"revisions_{name}", years=texts.years(years), release=last.release)
    by_cause = defaultdict(list)
    for year in sorted(set.union(*revised.values()) & set(last.causes)):
        kinds = dict.fromkeys(cause.kind for cause in last.causes[year])
        kinds.pop("denominators", None)  # they move no estimate, and have their own sentence
        by_cause[texts.listing(texts.say(f"cause_{kind}") for kind in kinds)].append(year)
    for causes, affected in by_cause.items():
        if causes:
            yield texts.say("revisions_cause", years=texts.years(affected), causes=causes)
    if content.reason:
        yield texts.say("revisions_reason", reason=content.reason)


def _revised_years(content: Content, last: Revisions) -> dict[str, set[int]]:
    """The years with other estimates, with other limits only, and with fewer figures."""
    pairs = pd.concat(map(public_tables.beside_last_release, parts(content)), ignore_index=True)
    some = set(pd.concat(map(public_tables.public_revisions, parts(content)))["year"])
    now, before = pairs[["lower", "upper"]], pairs[["lower_before", "upper_before"]]
    moved = ~np.asarray(np.isclose(now, before, rtol=0, equal_nan=True).all(axis=1))
    earlier = pd.concat([last.public, last.public_by_area], ignore_index=True)
    gone = Counter(earlier["year"][earlier["status"] == PUBLISHED]) - Counter(pairs["year"])
    return {
        "some": some,
        "limits": set(pairs["year"][moved & (pairs["status"] == PUBLISHED)]) - some,
        "suppressed": set(pairs["year"][pairs["status"] == SUPPRESSED]),
        "dropped": gone.keys() & content.frames.keys(),
    }

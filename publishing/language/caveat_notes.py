"""What the run's warnings say that a public figure must go out with."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from undercount.core import caveats
from undercount.core.marks import POSTERIOR, PROFILE, national
from undercount.publishing.disclosure.public_tables import PUBLISHED, public_series
from undercount.publishing.language.texts import Texts
from undercount.publishing.release.content import Content
from undercount.publishing.release.stored_year import StoredYear


def caveat_notes(content: Content, texts: Texts, only: int | None = None) -> list[str]:
    """For all years, or for one."""
    public = public_series(content)
    shown = set(public["year"][public["status"] == PUBLISHED])
    years: dict[str, list[int]] = defaultdict(list)
    told = [each for each in content.years if each.year in shown and only in (None, each.year)]
    for stored in told:
        totals = national(stored.national, list(stored.summary.covariates))
        totals = totals[totals["estimator"].isin(stored.by_itself)]
        if set(caveats.resting_on_a_correction(stored.summary)) & set(stored.by_itself):
            years["caveat_correction"].append(stored.year)
        elif caveats.width_below_the_spread(stored.summary, totals) is not None:
            years["caveat_models"].append(stored.year)
    notes = [texts.say(key, years=texts.years(own)) for key, own in years.items()]
    # Chains that disagree are told of wherever there is room for a caveat, whatever their year.
    return [*_chain_notes(content.years, texts), *_check_notes(told, texts), *notes]


def _chain_notes(years: Sequence[StoredYear], texts: Texts) -> Iterator[str]:
    unconverged = defaultdict(list)
    for stored in years:
        for name in stored.summary.unconverged or ():
            unconverged[name].append(stored.year)
    for name, own in unconverged.items():
        yield texts.say("caveat_chains", estimator=texts.estimator(name), years=texts.years(own))


def _check_notes(years: Sequence[StoredYear], texts: Texts) -> Iterator[str]:
    """On the checks that a year failed badly."""
    if unfit := [s.year for s in years if _has_a_model(s) and caveats.fits_very_badly(s.summary)]:
        yield texts.say("caveat_fit", years=texts.years(unfit))
    failed = defaultdict(list)
    for stored in years:
        tests = stored.frames.get("held_out")
        if tests is not None and (names := caveats.failing_the_hold_out(tests)):
            failed[texts.listing(map(texts.estimator, names))].append(stored.year)
    for estimators, own in failed.items():
        yield texts.say("caveat_hold_out", estimators=estimators, years=texts.years(own))
    for code in ("list_empty", "rests_on_prior", "far_beyond_those_seen"):
        if warned := [s.year for s in years if any(n.code == code for n in s.summary.notices)]:
            yield texts.say(f"caveat_{code}", years=texts.years(warned))
    drawn = (stored for stored in years if stored.resampled)
    if thin := [s.year for s in drawn if caveats.small_overlaps(s.summary, s.frames["imputed"])]:
        yield texts.say("caveat_overlap", years=texts.years(thin))


def _has_a_model(stored: StoredYear) -> bool:
    """Whether a figure rests on the log-linear models that the search tried."""
    return any(
        stored.interval_of(name) not in (POSTERIOR, PROFILE) for name in stored.summary.statuses
    )

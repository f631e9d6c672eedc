"""The public notes on how people were linked, and on lists that overcover or are absent."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from undercount.core.options import DEFAULT_HEADLINE
from undercount.publishing.language.texts import Texts
from undercount.publishing.release.content import Content
from undercount.publishing.release.stored_year import StoredYear

Note = tuple[str, str]  # a sentence's key, and what it names


def method(content: Content, texts: Texts) -> list[str]:
    """One paragraph, or none where every year is linked exactly and taken as it is."""

    def notes(stored: StoredYear) -> Iterator[Note]:
        summary, frames = stored.summary, stored.frames
        if "matching" in frames:
            named = map(texts.name, frames["match_weights"]["field"].unique())
            fields = texts.listing(name.replace("_", " ") for name in named)
            both = frames["matching"]["with_identifier"].any()
            yield "method_matched_too" if both else "method_matched", fields
        if summary.linkage:
            yield f"method_linkage_{summary.linkage}", ""
        if summary.overcovers:
            yield "method_overcovers", texts.listing(map(texts.name, summary.overcovers))
        if summary.absent_lists:
            yield "method_absent", texts.listing(map(texts.name, summary.absent_lists))
        others = summary.statuses.keys() - {DEFAULT_HEADLINE, *summary.reasons}
        if others and (summary.absent or summary.overcovers):
            yield "method_extended", ""
        if summary.imputations:
            yield "method_copies", str(summary.imputations)

    sentences = _by_years(content, texts, notes)
    return [" ".join(sentences)] if sentences else []


def assumptions(content: Content, texts: Texts) -> list[str]:
    """What stands in place of the usual assumption of perfect links and records."""
    summaries = [stored.summary for stored in content.years]
    if not any(each.linkage or each.overcovers or each.absent_lists for each in summaries):
        return [texts.say("assumption_linkage")]

    def notes(stored: StoredYear) -> Iterator[Note]:
        summary = stored.summary
        yield "assumption_errors" if summary.linkage else "assumption_no_errors", ""
        overcovers = texts.listing(map(texts.name, summary.overcovers or ()))
        yield "assumption_overcovers" if overcovers else "assumption_all_belong", overcovers
        if summary.absent_lists:
            yield "assumption_absent", texts.listing(map(texts.name, summary.absent_lists))

    return _by_years(content, texts, notes)


def _by_years(
    content: Content, texts: Texts, notes: Callable[[StoredYear], Iterable[Note]]
) -> list[str]:
    years = defaultdict(list)
    for stored in content.years:
        for note in notes(stored):
            years[note].append(stored.year)
    return [texts.say(key, years=texts.years(own), names=of) for (key, of), own in years.items()]

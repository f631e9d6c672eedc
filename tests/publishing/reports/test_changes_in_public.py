"""A change that the model may have made is called neither a rise nor a fall."""

from dataclasses import replace

import pytest
from contents import content_of, made_up_counts, stored_year

from undercount.publishing.language import method_notes
from undercount.publishing.reports.public import PublicReport


@pytest.mark.parametrize(
    ("model", "interval", "changed"),
    [("A*B + C", "fixed", True), ("A*B + C", "reselect", False), ("A + B + C", "fixed", False)],
)
def test_the_opening_and_the_notes(model, interval, changed):
    years = [
        stored_year(year, made_up_counts({}, [people]), {}, model=own)
        for year, people, own in ((2020, 2000, "A + B + C"), (2021, 3000, model))
    ]
    content = content_of([replace(y, summary=replace(y.summary, interval=interval)) for y in years])
    report = PublicReport(content)
    opening, notes = " ".join(report.opening()), method_notes.table_notes(content, report.texts)
    assert ("The model changed since 2020" in opening, "more than in" in opening) == (
        changed,
        not changed,
    )
    assert any("the model changed in 2021" in note for note in notes) == changed

"""tests/format_3 holds four made-up studies with their releases.

In `areas`, both releases are signed, and the second follows a merger and a new denominator. The
registers of 2023 are destroyed. `faults` is a series of imputed copies with every fault of the
registers. `names` was linked on names with a review, and has only its release left. In `absent`,
one list is absent from an area.
"""

import json
from pathlib import Path

import pandas as pd
import programs
import pytest
from runs import Office, contents, rewritten_manifest, served_files, undercount

from undercount.publishing.release.formats import ADDED_IN_3, is_under

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_checks_and_drawings")]

STORED = Path(__file__).parents[2] / "format_3"
AREAS, FAULTS, NAMES = (Office(STORED / name) for name in ("areas", "faults", "names"))
ABSENT = Office(STORED / "absent")


def parts_of(release):
    """Each file, and each column or key of it."""
    for name in contents(release):
        yield name
        if name.endswith(".csv"):
            yield from (f"{name}:{column}" for column in pd.read_csv(release / name, nrows=0))
        elif name.endswith("summary.json"):
            yield from (f"{name}:{key}" for key in json.loads((release / name).read_bytes()))


def test_it_holds_all_that_the_format_added():
    held = {part for release in STORED.glob("*/out/releases/????") for part in parts_of(release)}
    assert [each for each in ADDED_IN_3 if not any(is_under(part, each) for part in held)] == []


@pytest.mark.parametrize(
    ("arguments", "checked"),
    [
        ((AREAS.release(1), "--signers", AREAS.folder / "signers"), "signature"),
        ((AREAS.release(2),), "linking the files again, for 2024"),
        ((FAULTS.release(1),), "estimates"),
        ((NAMES.release(1),), "estimates"),
        ((ABSENT.release(1),), "estimates"),
    ],
)
def test_it_passes_an_audit(arguments, checked):
    if "--signers" in arguments:
        programs.need("ssh-keygen")
    said = undercount("audit", *arguments, "--json")
    assert (said.status, said.json["differences"]) == (0, [])
    assert any(checked in each for each in said.json["checked"])


def test_an_altered_figure_of_an_area_fails_the_audit(tmp_path):
    release = AREAS.copy(tmp_path / "office").release(2)
    with rewritten_manifest(release):
        path = release / "internal/2024/estimates.csv"
        figures = pd.read_csv(path, dtype=str, keep_default_na=False)
        figures.loc[figures["municipality"] == "0064", "estimate"] = "250"
        figures.to_csv(path, index=False, lineterminator="\n")
    said = undercount("audit", release, "--json")
    assert "internal/2024/estimates.csv" in {each["file"] for each in said.json["differences"]}


def test_its_ledger_goes_on_and_its_years_are_reused_and_compared(tmp_path):
    office = AREAS.copy(tmp_path / "office")
    office.edit("years =", "final = [2023]\nyears =")
    office.redeliver(2024)
    assert office.run()["reused"] == [2023]
    old, new = (contents(office.release(number) / "internal/2023") for number in (2, 3))
    assert old == new
    said = undercount("diff", office.release(2), office.release(3))
    assert "2024, because: the content of care changed" in said.out
    office.decide("approve", 3)
    assert served_files(office) == contents(office.release(3) / "public")


@pytest.mark.usefixtures("without_reports")
@pytest.mark.parametrize(
    ("stored", "latest", "year"),
    [(AREAS, 2, 2023), (FAULTS, 1, 2019), (NAMES, 1, 2024), (ABSENT, 1, 2024)],
)
def test_its_stored_counts_give_its_estimates_again(tmp_path, stored, latest, year):
    office = stored.copy(tmp_path / "office")
    assert year in office.run("--year", year)["computed"]
    old, new = (office.series(number)["estimate"] for number in (latest, latest + 1))
    pd.testing.assert_series_equal(new, old, rtol=1e-6)

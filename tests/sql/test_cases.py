"""`case_window_days`: records are linked first, and a case counts in the year of its earliest."""

import json
import random
from collections import Counter, defaultdict
from datetime import date, timedelta

import late_records
import numpy as np
import openpyxl
import pandas as pd
import pytest
from offices import SEX, account_of, as_csv, cells, refusal, write_study
from runs import Office, undercount

from undercount.core.errors import InputError
from undercount.core.linkage_errors import ReviewTally
from undercount.estimators import estimate
from undercount.flows.examples import noisy_people
from undercount.ingest.study.study import load_study
from undercount.sql.exact.cases import case_starts
from undercount.sql.linkage import draw_review, link

pytestmark = pytest.mark.slow

LISTS = ("a", "b", "c")


def linked(study, year=2021):
    return link(study, year, study.folder / "scratch")


def codes(result):
    return sorted({warning.code for warning in result.warnings})


def deliver(folder, records, window, yearly, years="[2021]", more="", key='id = "id"'):
    """`records` are tuples of a register, a person, a day and a sex."""
    files = defaultdict(lambda: [["id", "date", "sex"]])
    for register, person, day, sex in records:
        files[f"{register}{day.year if yearly else ''}.csv"].append([person, day, sex])
    text = f'name = "cases"\nyears = {years}\n'
    for name in sorted({record[0] for record in records}):
        path = name + ("{year}" if yearly else "")
        text += f'[registers.{name}]\npath = "{path}.csv"\n{key}\nyear_from = "date"\n'
    text += "[linking]\n" + (f"case_window_days = {window}\n" if window else "") + more
    return write_study(folder, text, {name: as_csv(rows) for name, rows in files.items()})


def recurring(seed, people=60, each=14):
    """People with so many records, from 2017 to 2023, that some chains run over years."""
    rng = random.Random(seed)
    return [
        (rng.choice(LISTS), f"P{person}", date(2017, 1, 1) + timedelta(rng.randrange(2555)), sex)
        for person in range(people)
        for sex in [rng.choice(["man", "woman"])] * rng.randint(1, 2 * each)
    ]


def plain_cases(records, window, year):
    """The counts, and each register's records that are in them."""
    cases, start = defaultdict(list), {}
    for register, person, day, sex in sorted(records, key=lambda record: record[2]):
        if person not in start or (day - start[person]).days > window:
            start[person] = day
        cases[person, sex, start[person]].append(register)
    own = [(sex, found) for (_, sex, day), found in cases.items() if day.year == year]
    counts = Counter((*(int(name in found) for name in LISTS), sex) for sex, found in own)
    return dict(counts), Counter(register for _, found in own for register in found)


@pytest.mark.parametrize("yearly", [False, True], ids=["one file", "a file for each year"])
@pytest.mark.parametrize("window", [1, 30, 180, 500])
def test_against_plain_python(window, yearly, tmp_path):
    records = recurring(window, 200)
    study = deliver(
        tmp_path, records, window, yearly, more=SEX, key='id = "id"\nallow_no_overlap = true'
    )
    result, (counts, in_cases) = linked(study), plain_cases(records, window, 2021)
    assert cells(result.counts) == counts
    for name in LISTS:
        numbers = Counter(account_of(result, name))
        assert numbers["kept"] + numbers["duplicate"] == in_cases[name]
        assert 2 * numbers["read"] == numbers.total()


@pytest.mark.parametrize("seed", range(4))
def test_the_files_that_a_year_does_not_rest_on_change_nothing(seed, tmp_path):
    study = deliver(tmp_path, recurring(seed, each=6), 200, True, more=SEX)
    whole = linked(study)
    needed = {path for path, _ in whole.inputs.values()}
    unneeded = [path for path in tmp_path.glob("*.csv") if path.name not in needed]
    assert "a2017.csv" not in needed and {"a2020.csv", "a2022.csv"} <= needed
    for path in unneeded:
        path.unlink()
    assert all(frame.equals(linked(study).frames()[n]) for n, frame in whole.frames().items())


def test_the_window_includes_its_last_day_and_is_measured_from_the_earliest(tmp_path):
    study = deliver(
        tmp_path, [("a", 1, date(2021, 1, 1), ""), ("b", 1, date(2021, 1, 1), "")], 10, False
    )
    days = np.array([116, 100, 110, 111, 121, 122, 105])
    starts = case_starts(study, np.array([0, 0, 0, 0, 0, 0, 1]), days)
    assert starts.tolist() == [111, 100, 100, 111, 111, 122, 105]


def by_year(folder):
    for name in late_records.REGISTERS:
        records = pd.read_csv(folder / f"{name}.csv")
        for year, own in records.groupby(records["date"].str[:4]):
            own.to_csv(folder / f"{name}_{year}.csv", index=False)
    study = folder / "study.toml"
    study.write_text(study.read_text().replace(".csv", "_{year}.csv"))


@pytest.mark.parametrize("yearly", [False, True])
def test_late_records(yearly, tmp_path):
    right = late_records.make(tmp_path)
    if yearly:
        by_year(tmp_path)
    text = (tmp_path / "study.toml").read_text()

    def read(keys, year=2023):
        result = linked(write_study(tmp_path, f"{text}[linking]\n{keys}"), year)
        found = estimate(result.counts, list(late_records.REGISTERS), model=".", replicates=0)
        return found.totals["estimate"][0], codes(result)

    assert round(right) == 4017
    assert read("case_window_days = 180") == (pytest.approx(right, abs=0.01), [])
    assert read("") == (pytest.approx(4624, abs=1), ["links_cut_by_year_end"])
    assert read("allow_split_years = true") == (pytest.approx(4624, abs=1), [])
    assert read("case_window_days = 180", 2024)[1] == ["window_not_run"]
    assert read("case_window_days = 180", 2022)[1] == ["window_starts_before_records"]


@pytest.mark.parametrize("yearly", [False, True])
def test_a_register_is_read_across_the_ends_of_its_first_and_last_year(yearly, tmp_path):
    records = recurring(1, 200)
    key = 'id = "id"\nfirst_year = 2021\nlast_year = 2021'
    deliver(tmp_path, records, 180, yearly, key=key)
    found = linked(write_study(tmp_path, (tmp_path / "study.toml").read_text() + SEX))
    assert cells(found.counts) == plain_cases(records, 180, 2021)[0]


def test_records_that_come_within_days_need_no_window(tmp_path):
    late_records.make(tmp_path, registers={"a": (0.5, 0, 2), "b": (0.6, 0, 3), "c": (0.4, 0, 3)})
    assert codes(linked(load_study(tmp_path), 2023)) == []


@pytest.mark.parametrize("yearly", [False, True])
def test_with_names(yearly, tmp_path):
    rows, _ = noisy_people.registers(size=500)
    people = {
        (row["first_name"], row["last_name"], row["birth_date"])
        for own in rows.values()
        for row in own
    }
    people = {
        born: (first, last, born) for first, last, born in sorted(people) if first and last and born
    }
    rng, records = random.Random(1), []
    for person in people.values():
        onset = date(2020, 1, 1) + timedelta(rng.randrange(1095))
        late = {"a": 0, "b": 30, "c": 80}
        records += [
            (n, "|".join(person), onset + timedelta(late[n]), "")
            for n in LISTS
            if rng.random() < 0.6
        ]
    by_id = linked(deliver(tmp_path, records, 100, yearly)).counts
    match = '[linking.match]\nfirst = "name"\nlast = "name"\nborn = "date"\n'

    def by_name(window):
        study = deliver(tmp_path, records, window, yearly, more=match, key="")
        for path in tmp_path.glob("*.csv"):
            path.write_text(
                path.read_text().replace("id,", "first,last,born,", 1).replace("|", ",")
            )
        return linked(study)

    found = by_name(100)
    assert (found.counts["count"] - by_id["count"]).abs().sum() <= 0.03 * by_id["count"].sum()
    assert (found.account.iloc[:, 2:].sum(axis=1) == found.account["read"]).all()
    assert "links_cut_by_year_end" in codes(by_name(None))


def test_what_the_window_needs(tmp_path):
    records = [(name, 1, date(2021, 5, 5), "") for name in "ab"]
    text = (deliver(tmp_path, records, 30, False).folder / "study.toml").read_text()
    with pytest.raises(InputError, match="needs the date of each record"):
        write_study(tmp_path, text.replace('year_from = "date"', "", 1))
    assert "is not a date" in refusal(write_study(tmp_path, text, {"a.csv": "id,date\n1,2021\n"}))


def test_earlier_records_may_have_other_codes(tmp_path):
    records = [("a", 1, date(2019, 5, 5), "M"), *((n, 1, date(2021, 5, 5), "man") for n in "ab")]
    assert cells(linked(deliver(tmp_path, records, 30, False, more=SEX)).counts) == {
        (1, 1, "man"): 1
    }


def test_zeros_that_were_lost_in_another_years_file_are_found(tmp_path):
    records = [("a", "0123", date(2021, 12, 30), ""), ("b", "123", date(2022, 1, 2), "")]
    records += [(name, "4567", date(2021, 6, 1), "") for name in "ab"]
    assert "the zeros seem lost" in refusal(deliver(tmp_path, records, 30, True))


@pytest.fixture
def office(tmp_path, without_reports):
    """Each person has one case, from 2018 to 2023. The study has 2019 to 2022."""
    rng, records = random.Random(1), []
    for person in range(3000):
        onset = date(2018, 1, 1) + timedelta(rng.randrange(6 * 365))
        records += [
            (n, person, onset + timedelta(rng.randrange(60)), "")
            for n in LISTS
            if rng.random() < 0.5
        ]
    more = '[model]\nformula = "."\nestimators = ["ml"]\n[intervals]\nreplicates = 0\n'
    deliver(tmp_path, records, 60, True, "[2019, 2020, 2021, 2022]", more)
    return Office(tmp_path)


def shorten(path):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-40]))


def test_a_year_is_computed_again_when_a_neighbours_file_changes(office):
    assert office.run()["computed"] == [2019, 2020, 2021, 2022]
    shorten(office.folder / "b2019.csv")
    assert office.run()["computed"] == [2019, 2020]
    shorten(office.folder / "b2023.csv")
    assert office.run()["computed"] == [2022]
    assert "b (2023)" in json.dumps(office.manifest(3)["revisions"])


def test_a_year_keeps_its_counts_when_the_year_before_is_destroyed(office):
    office.run()
    before = (office.release(1) / "internal/2019/counts.csv").read_text()
    for path in office.folder.glob("*2018.csv"):
        path.unlink()
    assert office.run()["computed"] == []
    office.edit("replicates = 0", "replicates = 20")
    assert office.run()["computed"] == [2019, 2020, 2021, 2022]
    assert (office.release(2) / "internal/2019/counts.csv").read_text() == before


def test_an_audit_links_a_year_with_the_files_that_it_rested_on(office):
    def audit():
        said = undercount("audit", office.release(1), "--json")
        assert said.status == 0, said.out
        return " ".join(said.json["not_checked"])

    later = {path: path.read_bytes() for path in office.folder.glob("*2023.csv")}
    for path in later:
        path.unlink()
    office.run()
    for path, content in later.items():
        path.write_bytes(content)
    assert "linking" not in audit()
    (office.folder / "a2018.csv").unlink()
    assert (
        "the linking of 2019: the records of a (2018), which its cases rest on, are gone" in audit()
    )
    assert "2020" not in audit()


@pytest.mark.parametrize("window", [60, None], ids=["cases", "people out of scope"])
def test_a_review_of_every_record_gives_the_true_counts(window, tmp_path):
    """One record in ten of register c has a slip in its identifier."""
    rng, true, written = random.Random(2), [], []
    for person in range(300):
        onset, sex = (
            date(2020, 7, 1) + timedelta(rng.randrange(730)),
            rng.choice(["man", "out", ""]),
        )
        for name in (name for name in LISTS if rng.random() < 0.6):
            true.append((name, f"P{person}", onset + timedelta(rng.randrange(50)), sex))
            slip = name == "c" and rng.random() < 0.1
            written.append((name, true[-1][1] + "x" * slip, *true[-1][2:]))
    scope = '[covariates.sex]\nlevels = ["man"]\nout_of_scope = ["out"]\n'
    right = linked(deliver(tmp_path, true, window, False, more=scope)).counts
    review = '[linking.errors]\nreview = "review.xlsx"\n'
    study = deliver(tmp_path, written, window, False, more=review + scope)
    draw_review(study, 2021, tmp_path / "scratch", 10_000, tmp_path / "review.xlsx")
    book = openpyxl.load_workbook(tmp_path / "review.xlsx")
    for _, role, answer, _, _, identifier, *_ in book["Review"].iter_rows(min_row=2):
        if role.value == "drawn":
            person = identifier.value.rstrip("x")
        answer.value = "yes" if identifier.value.rstrip("x") == person else "no"
    book.save(tmp_path / "review.xlsx")

    found = linked(study)
    tally = ReviewTally(tuple(found.evidence["review"].itertuples(index=False)))
    weights = estimate(found.counts, LISTS, linkage_errors=tally, replicates=0).linkage_weights
    wanted = right.groupby(list(LISTS))["count"].sum().tolist()
    assert weights["linked"].tolist() != wanted
    assert weights["corrected"].tolist() == pytest.approx(wanted)

"""The column of areas in registers and tables of counts, and the files of [areas]."""

import json
import sqlite3
from collections import Counter
from contextlib import closing
from itertools import compress

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from offices import as_csv, cells, linked, refusal, two_registers, write_study

from undercount.core.area_map import AreaMap
from undercount.core.errors import InputError
from undercount.ingest.inputs.linked_table import read_texts

AREAS = "town,name,province\n0363,Alby,North\n0014,Bredam,North\n1700,Corwick,South\n"
CHANGES = "old,new\n0457,0363\n0007,0457\n"
KEYS = '[model]\nareas = "town"\n[areas]\npath = "areas.csv"\nregions = "province"\n'
A = "id,town\nP1,0363\nP2,0014\nP3,0007\nP4,\nP5,1700\n"
B = "id,town\nP1,0457\nP2,1700\nP4,0014\nP6,\n"
LINKED = {
    (1, 1, "0363"): 1,
    (1, 1, "0014"): 2,
    (1, 0, "0363"): 1,
    (1, 0, "1700"): 1,
    (0, 1, None): 1,
}


def study(folder, a=A, b=B, more="", areas=AREAS, changes=CHANGES, **keys):
    (folder / "areas.csv").write_text(areas)
    (folder / "changes.csv").write_text(changes)
    return two_registers(folder, a, b, covariates=f'{KEYS}changes = "changes.csv"\n{more}', **keys)


def edited(folder, old, new):
    return write_study(folder, (folder / "study.toml").read_text().replace(old, new))


def write(frame, path):
    match path.suffix:
        case ".xlsx":
            frame.to_excel(path, index=False)
        case ".parquet":
            frame.to_parquet(path)
        case ".sav":
            pyreadstat.write_sav(frame, str(path))
        case _:
            frame.to_csv(path, index=False)


def test_old_codes_go_onto_todays_and_the_first_register_that_knows_wins(tmp_path):
    found = linked(study(tmp_path))
    assert cells(found.counts) == LINKED
    between = found.disagreements.query("register != other")
    assert between.to_numpy().tolist() == [["town", "a", "b", 2, 1]]  # P1's codes are one area
    assert found.unknowns["unknown"].tolist() == [1, 1, 1]


@pytest.mark.parametrize("seed", range(3))
def test_many_areas_link_as_in_plain_python(tmp_path, seed):
    random = np.random.default_rng(seed)
    codes = [f"{n:05d}" for n in range(1, 1501)]  # more than a covariate can have
    today = {code: code for code in codes[:1400]} | dict(zip(codes[1400:], codes, strict=False))
    rows = [
        [
            (f"P{random.integers(900)}", random.choice(["", *codes[1390:], *codes[:9]]))
            for _ in range(700)
        ]
        for _ in "ab"
    ]
    expected = Counter()
    for person in {who for own in rows for who, _ in own}:
        said = [{today.get(code) for who, code in own if who == person} for own in rows]
        known = [each - {None} for each in said]
        area = next((min(each) for each in known if len(each) == 1), None)
        expected[*(int(bool(each)) for each in said), area] += 1
    areas = as_csv([("town", "province"), *((code, "North") for code in codes[:1400])])
    files = (as_csv([("id", "town"), *own]) for own in rows)
    made = study(tmp_path, *files, areas=areas, changes=as_csv([("old", "new"), *today.items()]))
    assert cells(linked(made).counts) == expected


def test_a_register_names_recodes_or_lacks_the_column_as_it_does_a_covariate(tmp_path):
    a = "id,gem\nP1,A\nP2,9999\nP3,?\nP4,0014\n"
    keys = 'columns = {town = "gem"}\nrecode = {town = {A = "0457"}}\nunknown = {town = "?"}'
    made = study(tmp_path, a, "id\nP1\nP5\n", "unknown = 9999", keys=keys, b_keys='lacks = "town"')
    expected = {(1, 1, "0363"): 1, (1, 0, None): 2, (1, 0, "0014"): 1, (0, 1, None): 1}
    assert cells(linked(made).counts) == expected


@pytest.mark.parametrize(
    "suffix", [".csv", ".xlsx", ".parquet", pytest.param(".sav", marks=pytest.mark.slow)]
)
def test_codes_that_were_numbers_get_their_zeros_back(tmp_path, suffix):
    study(tmp_path)
    for name in ("a", "areas", "changes"):
        write(pd.read_csv(tmp_path / f"{name}.csv"), tmp_path / f"{name}{suffix}")
    text = (tmp_path / "study.toml").read_text().replace('"a.csv"', f'"a{suffix}"')
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(
        InputError, match=r"may have lost their leading zeros\. State `code_width = 4`"
    ):
        edited(tmp_path, '"areas.csv"', f'"areas{suffix}"')
    made = edited(tmp_path, '"changes.csv"', f'"changes{suffix}"\ncode_width = 4')
    assert made.area_map.changes == {"0007": "0363", "0457": "0363"}
    assert cells(linked(made).counts) == LINKED


def test_a_table_whose_codes_all_lost_a_zero_is_refused_by_a_register_that_kept_it(tmp_path):
    made = study(tmp_path, areas="town,province\n363,North\n", changes="old,new\n")
    assert "more leading zeros than its code in the table" in refusal(made)


@pytest.mark.parametrize(
    ("labels", "area"),
    [
        ({14: "Bredam"}, "0014"),
        ({14: "0363"}, "0363"),
        ({14: "Corwick"}, None),  # the program has numbered the names
        ({14: "0999"}, None),
    ],
)
@pytest.mark.slow
def test_a_value_label_never_leads_to_the_wrong_area(tmp_path, labels, area):
    frame, path = pd.DataFrame({"id": ["P1"], "town": [14.0]}), str(tmp_path / "a.sav")
    pyreadstat.write_sav(frame, path, variable_value_labels={"town": labels})
    made = study(tmp_path, None, "id,town\nP1,\n", name="a.sav")
    if area:
        assert cells(linked(made).counts) == {(1, 1, area): 1}
    else:
        assert 'column "town" has 1 row' in refusal(made)


def test_an_unknown_code_stops_and_is_named_though_one_person_has_it(tmp_path):
    message = refusal(study(tmp_path, A + "P9,0999\n"))
    assert 'a.csv: column "town" has 1 row (first: line 7) with the value "0999"' in message
    assert "`changes` if it has merged" in message


@pytest.mark.parametrize(
    ("a", "secret"),
    [
        (as_csv([("id", "town"), *((f"P{n}", "Jansen") for n in range(9))]), "Jansen"),
        (as_csv([("id", "town"), *((f"P{n}", 5000 + n % 2) for n in range(9))]), "500"),
        (A + "P9,Jansen\n", "Jansen"),
        (A + "P9,123456782\n", "123456782"),
        ("id,town\n4711,0363\n4712,0363\n0014,4713\n", "4713"),
    ],
)
def test_a_wrong_column_or_a_shifted_row_is_never_quoted(tmp_path, a, secret):
    message = refusal(study(tmp_path, a))
    assert "not the code of an area" in message
    assert secret not in message


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"areas": AREAS + "0014,Again,South\n"}, 'areas.csv: the area "0014" stands twice'),
        ({"areas": AREAS + "0015,Elby,\n"}, 'column "province" has no value'),
        ({"areas": "town,name\n0363,Alby\n"}, 'has no column "province"'),
        ({"areas": AREAS + "0015,Elby,north.\n"}, 'has both "North" and "north."'),
        ({"areas": AREAS + "Total,All,All\n"}, '"Total" stands for a total'),
        ({"areas": "town,province\n"}, "areas.csv: it has no areas"),
        ({"changes": CHANGES + "0457,0014\n"}, "changes.csv: .* an area that was split"),
        ({"changes": "old,new\n0014,0363\n"}, "is also one of today's areas"),
        ({"changes": "old,new\n0001,0002\n0002,0001\n"}, "none of today's areas"),
        ({"more": "[covariates.province]\nlevels = 'North'"}, 'The name "province" is taken'),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, files, words):
    with pytest.raises(InputError, match=words):
        study(tmp_path, **files)


def test_both_tables_can_be_sheets_of_one_workbook(tmp_path):
    before = study(tmp_path).area_map
    with pd.ExcelWriter(tmp_path / "areas.xlsx") as book:
        for name in ("areas", "changes"):
            frame = pd.read_csv(tmp_path / f"{name}.csv", dtype=str)
            frame[::-1].to_excel(book, sheet_name=name, index=False, startrow=2)
    edited(tmp_path, '"areas.csv"', '"areas.xlsx"\nsheet = "areas"')
    made = edited(tmp_path, '"changes.csv"', '{path = "areas.xlsx", sheet = "changes"}')
    assert (made.area_map, made.area_map.codes) == (before, before.codes)


def test_a_table_of_counts_gives_its_areas(tmp_path):
    study(tmp_path)
    table = "a,b,gem,count\n1,1,363,2\n1,1,457,3\n1,0,,4\n0,1,14,5\n"
    counts = '[counts]\npath = "t.csv"\nlists = ["a", "b"]\ncolumns = {town = "gem"}\n'
    text = f'name = "t"\nyears = [2021]\n{counts}{KEYS}changes = "changes.csv"'
    expected = {(1, 1, "0363"): 5, (1, 0, None): 4, (0, 1, "0014"): 5}
    assert cells(linked(write_study(tmp_path, text, {"t.csv": table})).counts) == expected
    assert '"999"' in refusal(write_study(tmp_path, text, {"t.csv": table + "1,0,999,1\n"}))


def test_a_query_gives_its_areas(tmp_path, monkeypatch):
    study(tmp_path)
    with closing(sqlite3.connect(tmp_path / "a.db")) as database:
        pd.read_csv(tmp_path / "a.csv").to_sql("a", database, index=False)
    monkeypatch.setenv("AREAS_URL", "sqlite:///a.db")
    made = edited(tmp_path, 'path = "a.csv"', 'database = "AREAS_URL"\nquery = "SELECT * FROM a"')
    assert cells(linked(made).counts) == LINKED


def test_a_case_has_the_area_of_its_own_records(tmp_path):
    a = "id,town,day\nP1,0457,2021-01-05\nP1,0014,2021-11-01\nP2,1700,2021-06-01\n"
    b = "id,town,day\nP1,0363,2021-01-20\nP2,,2021-06-02\n"
    dated = 'year_from = "day"'
    made = study(tmp_path, a, b, "[linking]\ncase_window_days = 30", keys=dated, b_keys=dated)
    assert cells(linked(made).counts) == {(1, 1, "0363"): 1, (1, 0, "0014"): 1, (1, 1, "1700"): 1}


def shapes(folder, *features):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
    listed = [{"geometry": square} | each for each in features]
    (folder / "map.json").write_text(json.dumps({"features": listed}))
    return study(folder, more='boundaries = "map.json"').boundaries()


def test_boundaries_are_found_by_any_property_and_merge_with_their_areas(tmp_path):
    codes = [363, "0457", "0014", 1700, "lake"]
    found = shapes(tmp_path, *({"id": 14, "properties": {"code": each}} for each in codes))
    assert {code: len(own) for code, own in found.items()} == {"0014": 1, "0363": 2, "1700": 1}


@pytest.mark.parametrize(
    ("features", "words"),
    [
        ([{"id": 363}, {"id": 14}], "map.json: it has no shape for the areas 1700"),
        ([{"id": 363, "geometry": {"type": "Point", "coordinates": [0, 0]}}], "not a GeoJSON"),
        (
            [{"id": a, "properties": {"x": b}} for a, b in ((363, 14), (14, 363), (1700, 1700))],
            "several properties hold codes",
        ),
    ],
)
def test_faulty_boundaries_are_refused(tmp_path, features, words):
    with pytest.raises(InputError, match=words):
        shapes(tmp_path, *features)


@pytest.mark.parametrize(
    ("keep", "left"),
    [('town = ["0363", "14"]', "town 1700"), ('province = "South"', "province North")],
)
def test_areas_that_every_register_filters_out_are_not_taken_for_empty(tmp_path, keep, left):
    study(tmp_path)
    with pytest.raises(InputError, match="would seem to have missed everybody"):
        edited(tmp_path, '"a.csv"', f'"a.csv"\nkeep = {{ {keep} }}')
    with pytest.raises(InputError, match=f"keep: it leaves out {left}, which would count"):
        edited(tmp_path, '"b.csv"', f'"b.csv"\nkeep = {{ {keep} }}')


@pytest.mark.slow  # for importing Splink
def test_people_who_are_linked_on_names_get_their_areas(tmp_path, monkeypatch):
    monkeypatch.setattr("undercount.sql.probabilistic.scores._RANDOM_PAIRS", 1e4)
    random = np.random.default_rng(1)
    today = {"0363": "0363", "0457": "0363", "14": "0014", "1700": "1700", "": None}
    rows, expected = {"a": [], "b": []}, Counter()
    for number in range(300):
        names = ["".join(random.choice(list("bdklmnrstaeiou"), 8)) for _ in range(2)]
        born = np.datetime64("1960-01-01") + 47 * number
        on = [(1, 1), (1, 0), (0, 1)][number % 3]
        codes = {name: str(random.choice(list(today))) for name in compress(rows, on)}
        for name, code in codes.items():
            rows[name].append((*names, born, code))
        expected[*on, next(filter(None, map(today.get, codes.values())), None)] += 1
    files = (as_csv([("first", "last", "born", "town"), *own]) for own in rows.values())
    study(tmp_path, *files, '[linking.match]\nfirst = "name"\nlast = "name"\nborn = "date"')
    assert cells(linked(edited(tmp_path, 'id = "id"', "")).counts) == expected


@pytest.mark.slow
def test_a_table_of_areas_from_stata_is_read_alike_for_a_study_and_for_estimate(tmp_path):
    """Stata's `encode` numbers the codes and the regions, and keeps them as labels."""
    labels = {"town": {1: "0363", 2: "0014"}, "province": {1: "North", 2: "South"}}
    frame, path = pd.DataFrame({"town": [1, 2], "province": [2, 1]}), tmp_path / "areas.dta"
    pyreadstat.write_dta(frame, str(path), variable_value_labels=labels)
    study(tmp_path)
    in_a_study = edited(tmp_path, '"areas.csv"', '"areas.dta"').area_map
    alone = AreaMap.of("town", read_texts(path, ["town", "province"]), ["province"])
    assert alone.table == in_a_study.table == {"0014": ("North",), "0363": ("South",)}

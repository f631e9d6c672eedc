"""What holds across a study must also hold in a year that has keys of its own."""

from itertools import repeat

import pytest
from offices import as_csv, cells, linked, write_study

from undercount.core.errors import InputError

AREAS = '[model]\nareas = "town"\n[areas]\npath = "areas.csv"\nregions = "province"\n'
NAMES = '[linking.match]\nname = "name"\nborn = "date"\n'
WINDOW = "[linking]\ncase_window_days = 30\n"
NORTH = 'keep = { province = "North" }\n'
SOUTH = 'a = { province = ["South"] }'
BOTH = f'{SOUTH}\nb = {{ province = ["North"] }}'


def study(folder, more="", years="[2020, 2021]", usual='id = "id"', files=(), **registers):
    """In a register's keys, `@2020` starts the table of that year."""
    text = f'name = "made-up"\nyears = {years}\n'
    for name, keys in ({"a": "", "b": ""} | registers).items():
        first, *spans = keys.split("@")
        text += f'[registers.{name}]\npath = "{name}{{year}}.csv"\n{usual}\n{first}\n'
        for span, _, own in (each.partition(" ") for each in spans):
            text += f"[registers.{name}.years.{span}]\n{own}\n"
    areas = {"areas.csv": "town,province\n0363,North\n0014,North\n1700,South\n"}
    return write_study(folder, text + more, areas | dict(files))


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"a": f"@2020 {NORTH}", "b": f"@2020 {NORTH}"}, "in 2020, keep: .* province South,"),
        ({"a": NORTH, "b": f"@2021-2030 {NORTH}"}, "in 2021, keep: .* province South,"),
        ({"a": NORTH, "b": NORTH, "c": "first_year = 2021"}, "in 2020, keep: .* province South,"),
        (
            {"a": NORTH, "b": f"@2090 {NORTH}", "years": "{ from = 2020 }"},
            "in 2090, keep: .* province South,",
        ),
        (
            {"a": NORTH, "b": NORTH, "c": "last_year = 2090", "years": "{ from = 2020 }"},
            "in 2091, keep: .* province South,",
        ),
        (
            {"a": NORTH, "b": '@2020 columns = { town = "gem" }\nkeep = { gem = "0363" }'},
            "in 2020, keep: .* town 1700,",
        ),
        ({"a": NORTH, "b": 'keep = { prov = "North" }'}, "toml: keep: .* province South,"),
        ({"a": NORTH, "b": '@2020 lacks = "town"'}, "in 2020, keep: .* province South,"),
        ({"a": NORTH, "b": 'keep = { Province = "north" }'}, "toml: keep: .* province South,"),
    ],
)
def test_no_year_may_filter_out_an_area(tmp_path, keys, fault):
    with pytest.raises(InputError, match=fault):
        study(tmp_path, AREAS, **keys)


@pytest.mark.parametrize(
    ("keys", "absent"),
    [
        ({"a": NORTH, "b": f"@2019 {NORTH}"}, SOUTH),
        ({"a": NORTH, "b": f"{NORTH}@2020-2021 keep = {{}}"}, 'a = { town = ["1700"] }'),
        ({"a": NORTH, "b": 'keep = { town = "1700" }'}, BOTH),
        ({"a": NORTH, "b": 'recode = { town = { C = "1700" } }\nkeep = { town = "c" }'}, BOTH),
        ({"a": '@2020 lacks = "town"', "b": '@2020 lacks = "town"'}, ""),
        ({"a": 'keep = { prov = "North" }'}, SOUTH),
        ({"a": 'keep = { kind = ["North", "other"] }'}, ""),
        ({"a": 'keep = { born = "North" }\ncolumns = { province = "province" }'}, ""),
    ],
)
def test_one_register_that_reads_an_area_is_enough(tmp_path, keys, absent):
    more = f"{AREAS}[model.absent]\n{absent}\n"
    assert study(tmp_path, more, **keys).area_map.codes == ("0014", "0363", "1700")


@pytest.mark.parametrize(
    ("keys", "absent", "fault"),
    [
        ({"a": NORTH}, "", r"toml: .registers.a. keep: it leaves out town 1700, where"),
        ({"b": NORTH}, SOUTH, r"registers.b. keep: .* 1700, where"),
        ({"a": f"@2020 {NORTH}", "b": f"@2021 {NORTH}"}, "", r"in 2021, .registers.b. keep"),
        ({"a": 'keep = { town = "0363" }'}, SOUTH, "town 0014, where"),
        ({"a": f'{NORTH}lacks = "town"'}, "", "town 1700, where"),
        ({"a": 'keep = { prov = "north" }'}, "", "town 1700, where"),
        ({"a": 'keep = { prov = "North" }\ncolumns = { province = "prov" }'}, "", "1700, where"),
    ],
)
def test_a_register_that_filters_out_an_area_is_absent_there(tmp_path, keys, absent, fault):
    with pytest.raises(InputError, match=fault):
        study(tmp_path, f"{AREAS}[model.absent]\n{absent}\n", **keys)


def test_a_register_is_read_with_its_own_name_for_the_regions(tmp_path):
    files = {"a2020.csv": "id,town,prov\nP1,0363,North\nP2,1700,South\n"}
    files["b2020.csv"] = "id,town\nP1,0363\nP2,1700\n"
    keys = 'keep = { prov = "North" }\ncolumns = { province = "prov" }'
    found = study(tmp_path, f"{AREAS}[model.absent]\n{SOUTH}\n", "[2020]", files=files, a=keys)
    assert cells(linked(found, 2020).counts) == {(1, 1, "0363"): 1, (0, 1, "1700"): 1}


def test_a_year_of_a_table_of_counts_may_not_filter_out_an_area(tmp_path):
    study(tmp_path)
    counts = f'[counts]\npath = "t.csv"\nlists = ["a", "b"]\n[counts.years.2020]\n{NORTH}'
    with pytest.raises(InputError, match=r"in 2020, keep: .* province South,"):
        write_study(tmp_path, f'name = "t"\nyears = [2020, 2021]\n{counts}{AREAS}')


def test_the_keys_of_one_year_have_as_many_columns(tmp_path):
    one, two = 'id = "id"', 'id = ["id", "born"]'
    with pytest.raises(InputError, match=r"\[registers.b.years.2020\] id: give the key as many"):
        study(tmp_path, NAMES, usual="", a=f"@2020 {one}", b=f"@2020 {two}")
    changing = dict.fromkeys("ab", f"@2020 {one}\n@2021 {two}")
    assert study(tmp_path, NAMES, usual="", **changing).lists == ("a", "b")
    with pytest.raises(InputError, match=r"\[registers.a.years.2021\] id: give the key as many"):
        study(tmp_path, WINDOW + NAMES, usual='year_from = "day"', **changing)


def test_a_year_in_which_spelling_both_counts_and_is_ignored_has_a_warning(tmp_path):
    files = {"a2020.csv": "id\nx1\nP2\nP3\n", "b2020.csv": "id\nX1\nP2\nP4\n"}
    files |= {"a2021.csv": "id\nP2\nP3\n", "b2021.csv": "id\nP2\nP4\n"}
    made = study(tmp_path, files=files, a="id_ignore = []", b='@2020 id_ignore = "case"')
    found = linked(made, 2020)
    assert cells(found.counts)[1, 1] == 2  # as in earlier versions
    (warning,) = found.warnings
    assert "[registers.a] says that spelling counts" in warning
    assert linked(made, 2021).warnings == []


def test_under_a_window_the_keys_of_other_years_are_among_a_years_link_settings(tmp_path):
    files = {
        "a2020.csv": "id,day,kind\nP1,2020-12-30,x\nP3,2020-06-01,y\n",
        "a2021.csv": "id,day,kind\nP2,2021-06-01,y\n",
        "b2021.csv": "id,day\nP1,2021-01-02\nP2,2021-06-02\n",
    }

    def made(a, more=WINDOW):
        return study(tmp_path, more, usual='id = "id"\nyear_from = "day"', files=files, a=a)

    def settings(*keys):
        return made(*keys).link_settings(2021)

    keep = 'keep = { kind = "y" }'
    assert cells(linked(made("")).counts) == {(1, 1): 1}
    assert cells(linked(made(f"@2020 {keep}")).counts) == {(1, 1): 1, (0, 1): 1}
    assert settings(f"@2020 {keep}") != settings("") != settings(f"@2022 {keep}")
    assert settings(f"@2020-2021 {keep}") != settings(f"@2021 {keep}")
    assert settings(f"@2023 {keep}") == settings("") == settings('@2020 path = "old.csv"')
    assert settings(f"@2020 {keep}", "") == settings("", "")


@pytest.mark.slow
def test_links_cut_by_a_years_end_are_found_beside_a_year_that_lacks_a_field(tmp_path):
    def rows(day, people):
        born = (f"{1950 + each % 40}-01-{1 + each % 27:02}" for each in people)
        names = ("".join("bdklmnrsta"[int(digit)] * 3 for digit in str(each)) for each in people)
        records = zip(people, repeat(day), names, born)
        return as_csv([("id", "day", "name", "born"), *records])

    files = {
        "a2020.csv": rows("2020-12-20", range(160, 190)),
        "a2021.csv": rows("2021-01-10", range(100, 160)),
        "b2021.csv": rows("2021-01-10", range(130, 190)),
    }
    usual = 'id = "id"\nyear_from = "day"'
    found = linked(study(tmp_path, NAMES, usual=usual, files=files, a='@2020 lacks = "born"'))
    assert any("30 people have records in different registers" in each for each in found.warnings)

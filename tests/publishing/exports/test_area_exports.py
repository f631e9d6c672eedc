"""The files of areas and rates, read back by libraries that did not write them."""

import csv
from dataclasses import replace

import frictionless
import numpy as np
import openpyxl
import pytest
from area_contents import area_content, both
from pysdmx.io import get_datasets, read_sdmx

from undercount.publishing.disclosure.public_tables import public_rates
from undercount.publishing.exports.write import write_series
from undercount.publishing.release.by_area import by_area

PROVINCES = {"0003": "=1+1", "0014": "=1+1", "0363": "=1+1", "1e03": "NA", "@007": "<é>, 01"}


@pytest.fixture(scope="module")
def content():
    return area_content(both([4, 60, 900, 50, 700]), PROVINCES)


@pytest.fixture(scope="module")
def public(content, tmp_path_factory):
    write_series(content, folder := tmp_path_factory.mktemp("release"))
    return folder / "public"


def test_the_data_package_validates_and_codes_stay_text(public):
    report = frictionless.validate(public / "datapackage.json")
    assert report.valid, report.flatten(["type", "message"])
    package = frictionless.Package(public / "datapackage.json")
    for name in ("series_by_area", "rates_by_area", "areas"):
        towns = {row["town"] for row in package.get_resource(name).read_rows()}
        assert towns - {"_T"} == {"0003", "0014", "0363", "1e03", "'@007"}


def test_no_text_is_a_formula_or_a_number(public):
    for path in public.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell[:1] in tuple("=@")]
    book = openpyxl.load_workbook(public / "series.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    for name in ("Series by area", "Rates by area"):
        rows = list(book[name].values)[1:]
        assert {row[2:4] for row in rows} == {("Total", None)} | {
            (code, f"Town {code}") for code in PROVINCES
        }
        assert {row[4] for row in rows} == {"Total", *PROVINCES.values()}


@pytest.mark.parametrize("suffix", ["", "_by_area"])
def test_the_sdmx_data_load_under_their_structure(content, public, suffix):
    data, structure = public / f"series{suffix}.sdmx.csv", public / f"structure{suffix}.sdmx.xml"
    read_sdmx(structure, validate=True)
    (dataset,) = get_datasets(str(data), str(structure))
    components = dataset.structure.components
    assert {each.id for each in components} == set(dataset.data) - {"ACTION"}
    for each in (each for each in components if each.enumeration):
        assert set(dataset.data[each.id].dropna()) - {""} <= {code.id for code in each.enumeration}
    rates = public_rates(by_area(content) if suffix else content)["rate"].dropna()
    np.testing.assert_array_equal([float(x) for x in dataset.data["RATE"].dropna() if x], rates)
    assert not suffix or "0363" in set(dataset.data["TOWN"])


def test_the_bootstrap_is_not_blamed_for_the_interval_that_a_merged_area_lacks(tmp_path):
    kept = area_content(both([400, 600, 900]), {"1": "N", "2": "N", "3": "N"})
    merged = area_content(both([1000, 900]), {"2": "N", "3": "N"}, changes={"1": "2"})
    write_series(replace(kept, areas=merged.areas, denominators={}), tmp_path)
    assert (
        "2020,mixed,2,_T,3130,,,published" in (tmp_path / "public/series_by_area.csv").read_text()
    )
    assert "have no interval" not in (tmp_path / "public/datapackage.json").read_text("utf-8")

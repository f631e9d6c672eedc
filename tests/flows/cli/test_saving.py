"""From a table or a paper's counts to the files, figures and paragraph of a paper."""

import itertools
import json

import openpyxl
import pandas as pd
import pytest

from undercount.estimators import InvalidInput, estimate, estimate_series
from undercount.estimators.methods.registry import ESTIMATORS
from undercount.estimators.results.methods_text import wording
from undercount.flows.cli import main

FORMULA, MARKUP = "=1+1", "<script>$x$"
LISTS = ["A", "B", FORMULA]
THREE = ["--sizes", "A=60,B=50,C=40", "--overlaps", "A:B=20,A:C=15,C:B=12"]


def table():
    """Made up, with names that a spreadsheet or a browser could take for code."""
    cells = [c for c in itertools.product((0, 1), (0, 1), (0, 1), ("-x", MARKUP)) if any(c[:3])]
    counts = [90, 71, 80, 62, 31, 20, 120, 95, 28, 33, 41, 30, 19, 12]
    return pd.DataFrame(cells, columns=[*LISTS, "kind"]).assign(count=counts)


@pytest.fixture(scope="module")
def result():
    return estimate(table(), LISTS, ["kind"], replicates=50)


@pytest.fixture
def command(capsys):
    def run(*arguments):
        return main(["estimate", "--replicates", "0", *map(str, arguments)]), *capsys.readouterr()

    return run


def test_a_workbook_has_the_tables_and_no_formula(result, tmp_path):
    result.save(tmp_path / "new" / "paper.XLSX")
    book = openpyxl.load_workbook(tmp_path / "new" / "paper.XLSX")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == FORMULA} == {"s"}
    for name in ("totals", "models", "coefficients", "pairwise"):
        header, *rows = book[name].values
        read = [row[header.index("estimate")] for row in rows]
        assert read == pytest.approx(getattr(result, name)["estimate"].tolist())


def test_a_folder_keeps_text_as_text_and_spares_other_files(result, tmp_path):
    (tmp_path / "counts.csv").write_text("mine")
    with pytest.raises(FileExistsError):
        result.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    for _ in range(2):
        result.save(str(tmp_path / "out"))
    shares = pd.read_csv(tmp_path / "out" / "completeness_by.csv")
    assert {f"'{FORMULA}", "'-x"} < {*shares["list"], *shares["kind"]}
    assert result.methods_text() in (tmp_path / "out" / "methods.txt").read_text("utf-8")


@pytest.mark.slow
def test_the_report_has_the_new_tables(result, tmp_path):
    result.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page
    for words in ("Odds ratio", "each two lists alone", "Under reporting", "Biometrika 59"):
        assert words in page


def test_a_series_is_saved_with_its_years(tmp_path):
    frame = pd.concat([table().assign(year=2020), table().assign(year=2021, count=range(9, 23))])
    estimate_series(frame, LISTS, ["kind"], replicates=0).save(tmp_path)
    for name, years in (("coefficients", {2020, 2021}), ("changes", {2021})):
        assert set(pd.read_csv(tmp_path / f"{name}.csv")["year"]) == years


def test_a_forest_shows_each_figure_with_its_limits(result):
    for by, row in (("models", result.models.query("chosen")), ("margins", result.totals)):
        texts = [text.get_text() for text in result.plot_forest(by).axes[0].texts]
        figures = row[["estimate", "lower", "upper"]].iloc[0]
        assert texts[1] == "{:,.0f} ({:,.0f} to {:,.0f})".format(*figures)
    for wrong in (("strata",), ("models", "chapman"), ("margins", "firth")):
        with pytest.raises(InvalidInput):
            result.plot_forest(*wrong)


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, "chosen by AIC in a stepwise search", "bootstrap"),
        ({"model": "A*B"}, "The model given was", "search"),
        ({"search": "all", "criterion": "bic"}, "BIC in a search of all models", "AIC"),
        ({"replicates": 20, "reselect": True}, "search repeated in each", "held fixed"),
        ({"exclude_terms": ["A:B"]}, "without A:B", "EM algorithm"),
        ({"apart": ["kind"]}, "The model for kind -x was", "Chapman"),
        ({"overcovers": ["A"]}, "no other list holds people from outside", "peer reviewed"),
        ({"linkage_errors": {"A:B": {"missed": 0.02}}}, "Ding Y, Fienberg", "linkage is exact"),
        ({"estimators": ["graph_average"]}, "Madigan D, York", "log-linear"),
        ({"estimators": ["averaged"]}, "not peer reviewed", "maximum likelihood"),
    ],
)
def test_the_paragraph_says_what_was_done(options, said, unsaid):
    usual = {"estimators": ["ml"], "replicates": 0}
    text = estimate(table(), LISTS, ["kind"], **usual | options).methods_text()
    assert said in text
    assert unsaid not in text


def test_the_paragraph_has_words_for_every_estimator():
    assert wording()["estimators"].keys() == ESTIMATORS.keys()


def test_sizes_and_overlaps_give_the_people_on_exactly_those_lists(command, tmp_path):
    status, out, _ = command(*THREE, "--overlaps", "A:B:C=5", "--out", tmp_path, "--json")
    counts = pd.read_csv(tmp_path / "counts.csv")["count"].tolist()
    assert (status, counts) == (0, [18, 23, 7, 30, 10, 15, 5])
    assert [row["overlap"] for row in json.loads(out)["pairwise"]] == [20, 15, 12]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (THREE, "lacks A:B:C"),
        ([*THREE, "--overlaps", "A:B:C=13"], "leave -1 people on B and C"),
        ([*THREE, "--overlaps", "B:A=1"], "stated already"),
        (["--sizes", "A=6,B=4", "--overlaps", "A:B=5"], "cannot occur together"),
        (["--sizes", "A=1,600,B=400"], "whole numbers"),
        (["--sizes", "A=6,A=4"], "named twice"),
        (["--sizes", "A=6,B=4", "--overlaps", "A:b=1"], 'Did you mean "B"'),
        ([*THREE, "--covariates", "sex"], "Leave those out"),
        (["--overlaps", "A:B=1"], "--sizes"),
        (["t.xlsx", "--lists", "A,B", "--out", "t.xlsx"], "would replace this table"),
        *(
            (["t.csv", "--lists", "A,B", flag, "a.xlsx", "--out", "a.xlsx"], "would replace this")
            for flag in ("--area-table", "--area-changes", "--denominators")
        ),
    ],
)
def test_wrong_counts_or_flags_are_refused(command, arguments, message):
    status, _, errors = command(*arguments)
    assert status == 2
    assert message in errors


def test_no_table_stays_from_an_earlier_result(result, tmp_path):
    rows = [table().assign(year=y, town=town) for y in (2020, 2021) for town in "pqr"]
    options = {"areas": "town", "estimators": ["mixed"], "replicates": 0}
    estimate_series(pd.concat(rows), LISTS, ["kind"], **options).save(tmp_path / "used")
    before = {path.name for path in (tmp_path / "used").iterdir()}
    for folder in ("used", "new"):
        result.save(tmp_path / folder)
    used, new = (
        {p.name: p.read_bytes() for p in (tmp_path / f).iterdir()} for f in ("used", "new")
    )
    assert used == new
    assert before - used.keys() == {"areas.csv", "changes.csv"}


@pytest.mark.parametrize("name", ["areas.csv", "changes.csv", "rates.csv"])
def test_a_file_that_was_put_beside_a_result_stays(result, tmp_path, name):
    result.save(tmp_path)
    (tmp_path / name).write_text("mine")
    result.save(tmp_path)
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize("name", ["totals.csv", "methods.txt"])
def test_a_file_that_was_written_over_is_not_replaced(result, tmp_path, name):
    result.save(tmp_path)
    (tmp_path / name).write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(FileExistsError):
        result.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

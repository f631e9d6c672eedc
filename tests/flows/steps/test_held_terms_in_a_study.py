"""`include_terms` and `exclude_terms` as keys of a study."""

import pandas as pd
import pytest
from runs import Office, undercount


@pytest.mark.slow
def test_a_release_holds_the_terms_and_passes_its_audit(tmp_path):
    office = Office.create(tmp_path, years=[2021])
    keys = 'include_terms = ["shelter:care"]\nexclude_terms = ["care:sex"]'
    office.edit('criterion = "aic"', keys)
    office.run()
    (stored,) = office.release(1).rglob("models.csv")
    models = pd.read_csv(stored)
    assert models["model"].str.contains("shelter:care").all()
    assert not models["model"].str.contains("care:sex").any()
    assert "deviance" not in models
    assert undercount("audit", office.release(1)).status == 0

    office.edit("care:sex", "care:sx")
    said = undercount("check", office.study)
    assert (said.status, 'Did you mean "sex"' in said.err) == (2, True)


@pytest.mark.slow
@pytest.mark.usefixtures("without_reports")
def test_a_year_with_fewer_lists_holds_the_terms_that_it_can(tmp_path):
    office = Office.create(tmp_path, years=[2020, 2021])
    office.edit("[registers.care]", "[registers.care]\nfirst_year = 2021")
    keys = 'include_terms = ["shelter:benefits:sex"]\nexclude_terms = ["care:sex"]'
    office.edit('criterion = "aic"', keys)
    office.run()
    for year, held in ((2020, "shelter:sex"), (2021, "shelter:benefits:sex")):
        models = pd.read_csv(office.release(1) / f"internal/{year}/models.csv")["model"]
        assert models.str.contains(held).all() and models.str.contains("benefits:sex").all()
        assert not models.str.contains("care:sex").any()

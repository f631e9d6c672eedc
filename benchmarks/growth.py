"""`estimate` at the usual size and at ten times that, and on the largest real tables."""

import json

import numpy as np
import pandas as pd
from fitting import COVARIATES, ESTIMATE, HOMELESS, LISTS
from measuring import UNDERCOUNT, Run, before, scratch, shared, timed
from pipeline import make_the_database

PAIRS = "shelter*benefits + benefits*care + (shelter + benefits + care)*({})"


def replicates() -> tuple[Run, Run]:
    return timed([*ESTIMATE, "--replicates", "10000"]), timed(ESTIMATE)


def strata() -> tuple[Run, Run]:
    """Ten made-up regions, each a fresh sample as large as the usual table. The model is fixed."""
    usual = pd.read_csv(HOMELESS)
    generator = np.random.default_rng(1)
    regions = [usual.assign(region=n, count=generator.poisson(usual["count"])) for n in range(10)]
    runs = []
    with scratch() as folder:
        for frame, covariates in (
            (pd.concat(regions), f"{COVARIATES},region"),
            (usual, COVARIATES),
        ):
            frame.to_csv(folder / "table.csv", index=False)
            model = PAIRS.format(covariates.replace(",", " + "))
            options = ["--lists", LISTS, "--covariates", covariates, "--model", model]
            runs.append(timed([UNDERCOUNT, "estimate", folder / "table.csv", *options]))
    return runs[0], runs[1]


def new_zealand_65_parameters() -> Run:
    case = pd.read_csv(shared("reference/expected/em_totals.csv"), index_col="case").loc[
        "nz_4_restricted"
    ]
    lists = ["census", "dia", "moh", "moe"]
    run = timed(
        [
            *(UNDERCOUNT, "estimate", shared("reference/tables/nz_4.csv"), "--json"),
            *("--lists", ",".join(lists), "--covariates", ",".join(f"maori_{n}" for n in lists)),
            *("--model", case["formula"], "--replicates", "2000"),
        ]
    )
    total = json.loads(run.output)["estimates"][0]
    np.testing.assert_allclose(total["estimate"], case["total"], rtol=1e-6)
    assert total["lower"] < total["estimate"] < total["upper"]
    return run


def new_zealand_eight_years() -> tuple[Run, Run]:
    """A whole `run` with the default search, now and before: 256 strata, and no intervals."""
    table = shared("reference/tables/nz_years_covariates.csv").as_posix()
    study = f'name = "nz"\nyears = {list(range(2013, 2021))}\n[intervals]\nreplicates = 0\n'
    study += f'[counts]\npath = {json.dumps(table)}\nlists = ["A", "B", "C", "D"]\n'
    study += "".join(f"[covariates.cov_{name}]\nlevels = [1, 2, 3, 4]\n" for name in "ABCD")
    runs, series, models = [], [], []
    make_the_database()
    for command in (UNDERCOUNT, before()):
        with scratch() as folder:
            (folder / "study.toml").write_text(study)
            runs.append(timed([command, "run", folder / "study.toml"]))
            release = folder / "out/releases/0001"
            series.append(pd.read_csv(release / "internal/series.csv")[["estimate", "status"]])
            years = json.loads((release / "manifest.json").read_bytes())["years"]
            models.append([year["model"] for year in years.values()])
    assert len(models[0]) == 8 and models[0] == models[1]
    pd.testing.assert_frame_equal(*series, rtol=1e-6, atol=1e-6)
    return runs[0], runs[1]

"""How often the interval of `averaged` holds the truth, in the made-up worlds of series_worlds.py.

python benchmarks/averaged_coverage.py FOLDER
"""

import sys
from pathlib import Path

import series_worlds as worlds
from series_accuracy import table

from undercount.flows.cli import main

SERIES = {"stable": 60, "small_15": 200, "drift": 60}  # of twelve years each
WITH_UNKNOWNS = 20
# As in the demo: the shares whose origin or place no register knows.
UNKNOWN = """unknown = [
  { covariates = ["origin"], share = 0.35, where = { shelter = 0, benefits = 0 } },
  { covariates = ["origin"], share = 0.10, where = { shelter = 0, benefits = 1 } },
  { covariates = ["place"], share = 0.15, where = { shelter = 0, benefits = 0 } },
  { covariates = ["place"], share = 0.10, where = { shelter = 0, benefits = 1, care = 0 } },
  { covariates = ["place"], share = 0.05, where = { shelter = 1, benefits = 0, care = 0 } },
]"""


def write(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    lines = ["[model]", "estimators = ['averaged']"]
    for world, plain in SERIES.items():
        table(world, 32_000, 1).to_parquet(folder / f"{world}.parquet")
        for kind, series in (("", plain), ("_unknown", WITH_UNKNOWNS)):
            lines += [f"[scenarios.{world}{kind}]", f"expected = '{world}.parquet'"]
            lines += [f"lists = {worlds.LISTS}", f"covariates = {list(worlds.LEVELS)}"]
            lines += ["by_year = 'year'", "by_story = 'story'", f"replicates = {series}"]
            lines += [UNKNOWN] * bool(kind)
    (folder / "averaged.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "averaged.toml"


if __name__ == "__main__":
    out = Path(sys.argv[1])
    sys.exit(main(["simulate", str(write(out)), "--out", str(out)]))

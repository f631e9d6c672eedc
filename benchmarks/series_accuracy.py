"""Write the made-up worlds of series_worlds.py as scenarios, and simulate them with the product.

    python benchmarks/series_accuracy.py FOLDER [--search]

With --search it gives `ml` and its default interval too, which takes an hour instead of minutes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import series_worlds as worlds

from undercount.flows.cli import main

SERIES, FIRST_YEAR = 400, 2001
WORLDS = (
    *("stable", "small_15", "drift", "coverage_break", "pair_break", "double_break"),
    *("population_jump", "mixed", "joint_break", "wobble"),
)
RANDOM = ("mixed", "wobble")  # each of their series has a story of its own


def table(world: str, size: int, stories: int) -> pd.DataFrame:
    expected = np.array([worlds.series(world, size, seed) for seed in range(stories)])
    story, year, stratum, pattern = np.indices(expected.shape).reshape(4, -1)
    return pd.DataFrame(
        {
            "story": story,
            "year": FIRST_YEAR + year,
            **dict(zip(worlds.LISTS, np.array(worlds.PATTERNS)[pattern].T, strict=True)),
            **dict(zip(worlds.LEVELS, np.array(worlds.STRATA)[stratum].T, strict=True)),
            "expected": expected.ravel(),
        }
    )


def write(folder: Path, search: bool) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    series = SERIES // 4 if search else SERIES
    names = ["ml"] if search else ["carried", "carried_all_years"]
    lines = [f"replicates = {series}", "[model]", f"estimators = {names}"]
    lines += ["[intervals]", f"replicates = {200 * search}"]
    for world, size in [*((world, 32_000) for world in WORLDS), ("stable", 9_600)]:
        name = world if size == 32_000 else f"{world}_{size}"
        stories = min(series, 250) if world in RANDOM else 1
        table(world, size, stories).to_parquet(folder / f"{name}.parquet")
        lines += [f"[scenarios.{name}]", f"expected = '{name}.parquet'"]
        lines += [f"lists = {worlds.LISTS}", f"covariates = {list(worlds.LEVELS)}"]
        lines += ["by_year = 'year'", "by_story = 'story'"]
    (folder / "worlds.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "worlds.toml"


if __name__ == "__main__":
    out = Path(sys.argv[1])
    sys.exit(main(["simulate", str(write(out, "--search" in sys.argv)), "--out", str(out)]))

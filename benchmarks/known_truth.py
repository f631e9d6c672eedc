"""Every kind of estimator on twenty real tables of known size, as Markdown.

    UNDERCOUNT_SHARED=... python benchmarks/known_truth.py

A case "X_given_L" is the people on list L of table X, as its other lists see them.
"""

import pandas as pd
from measuring import shared

from undercount.estimators import estimate
from undercount.estimators.methods.registry import ESTIMATORS

NAMES = ["ml", "chapman", "averaged", "mth_chao", "mth_poisson", "mth_darroch", "mth_gamma"]
NAMES += ["graph_average", "latent_class"]


def totals(case: str) -> pd.DataFrame:
    name, _, hidden = case.partition("_given_")
    frame = pd.read_csv(shared(f"reference/tables/{name}.csv")).select_dtypes("number")
    if hidden:
        frame = frame[frame[hidden] == 1].drop(columns=hidden)
    lists = [each for each in frame.columns[:-1] if frame[each].any()]
    frame = frame[frame[lists].any(axis=1)].groupby(lists, as_index=False)["count"].sum()
    names = [each for each in NAMES if len(lists) in ESTIMATORS[each].lists]
    usual = estimate(frame, lists, estimators=names, hold_out=False).totals
    again = estimate(frame, lists, estimators="ml,chapman", hold_out=False, reselect=True).totals
    again["estimator"] += " with reselect"
    return pd.concat([usual, again]).assign(case=case)


def summed_up(rows: pd.DataFrame) -> None:
    print("| Method | Cases with an estimate | Median of estimate ÷ truth | Too low ", end="")
    print("| Interval holds the truth | Median of upper ÷ lower |\n" + "| --- " * 6 + "|")
    for name, own in rows.groupby("estimator", sort=False):
        share = own["estimate"] / own["truth"]
        held = own["truth"].between(own["lower"], own["upper"]).sum()
        width = (own["upper"] / own["lower"]).median()
        figures = share.count(), f"{share.median():.2f}", (share < 1).sum(), held, f"{width:.1f}"
        print(f"| {name} | {' | '.join(map(str, figures))} |")


if __name__ == "__main__":
    theirs = pd.read_csv(shared("reference/expected/known_truth.csv"))
    truth = theirs.drop_duplicates("case")[["case", "truth"]]
    ours = pd.concat(map(totals, truth["case"])).merge(truth)
    summed_up(pd.concat([ours, theirs.rename(columns={"method": "estimator"})]))
    shown = ours.pivot(index="case", columns="estimator", values="estimate").loc[truth["case"]]
    missed = ours.assign(out=~ours["truth"].between(ours["lower"], ours["upper"]))
    missed = missed.pivot(index="case", columns="estimator", values="out")
    print(f"\n| Case | Truth | {' | '.join(NAMES)} |\n" + "| --- " * (len(NAMES) + 2) + "|")
    for case, size in truth.itertuples(index=False):
        cells = (
            "–" if pd.isna(value) else f"{value:,.0f}{'†' * bool(missed[name][case])}"
            for name, value in shown.loc[case, NAMES].items()
        )
        print(f"| {case} | {size:,} | {' | '.join(cells)} |")

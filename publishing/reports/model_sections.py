"""The internal report's sections on the search for a model, and on the checks of it."""

from undercount.core.errors import several
from undercount.core.formula import Formula
from undercount.core.frames import rows_of
from undercount.core.marks import TOTAL, WITH_ESTIMATE, national
from undercount.core.summary import Summary
from undercount.estimators.plots import diagnostics
from undercount.publishing.figures import images
from undercount.publishing.reports import internal_format
from undercount.publishing.reports.html import Cell, HtmlTable, ReportSection, Rows
from undercount.publishing.reports.internal_format import Frames, Row, number, percent, short_table

TOP = 6  # models and residuals


def search(frames: Frames, summary: Summary) -> ReportSection | None:
    models = frames["models"]
    if not summary.search or summary.apart:
        return None
    criterion = summary.criterion
    name = criterion.upper()
    way = "A stepwise search" if summary.search == "stepwise" else "A search of all models"
    text = f"{way} by {name} tried {several(len(models), 'model')}."
    if passed_over := int((~models["status"].isin(WITH_ESTIMATE)).sum()):
        text += f" It passed over {passed_over:,} with no estimate."
    if spread := summary.spread:
        text += (
            f" Within 2 of the best {name}: {several(spread.models, 'model')}, with ML "
            f"totals from {number(spread.lowest)} to {number(spread.highest)}. The mean "
            f"of all models by their AIC weights is {number(spread.weighted)}."
        )
    pictures = [
        images.picture("The path of the search", diagnostics.search, models, criterion),
        images.picture(
            f"The total against {name}, for the models tried",
            diagnostics.models,
            models,
            criterion,
        ),
        images.picture(
            "How often each term was chosen in the replicates",
            diagnostics.terms,
            frames["terms"],
        ),
    ]
    return ReportSection(
        "The search", text, pictures=pictures, tables=[_best_models(frames, summary)]
    )


def _best_models(frames: Frames, summary: Summary) -> HtmlTable:
    criterion, chosen = summary.criterion, summary.model
    best = frames["models"].dropna(subset="estimate").nsmallest(TOP, criterion)
    rows = []
    for row in rows_of(best):
        model = Formula.read(row["model"])
        moves = [f"with {term}" for term in model.beyond(chosen)]
        moves += [f"without {term}" for term in chosen.beyond(model)]
        gap = row[criterion] - best[criterion].min()
        figures = [number(row["parameters"]), number(gap, 1), percent(row["weight"])]
        rows.append([", ".join(moves) or "the chosen model", *figures, number(row["estimate"])])
    return HtmlTable(
        "The best models",
        ["Model", "Parameters", f"{criterion.upper()} above best", "AIC weight", "Total (ML)"],
        rows,
    )


def checks(frames: Frames, summary: Summary) -> ReportSection:
    fit, covariates = summary.fit, list(summary.covariates)
    text = f"Deviance {number(fit.deviance, 1)} on {several(fit.df, 'degree')} of freedom"
    if fit.p_value is None:
        text += ", so the fit cannot be tested."
    else:
        text += " (p < 0.001)." if fit.p_value < 0.001 else f" (p = {fit.p_value:.3f})."
    pictures = [
        images.picture(
            "Residuals of the observed groups",
            diagnostics.residuals,
            frames["residuals"],
            summary.lists,
        ),
        images.picture(
            "The total in the bootstrap",
            diagnostics.bootstrap,
            frames["replicates"],
            frames["estimates"],
            covariates,
        ),
        images.picture("The bias check", diagnostics.bias, frames["bias"], covariates),
        images.picture(
            "Sensitivity to a term that the data cannot estimate",
            diagnostics.sensitivity,
            frames["sensitivity"],
        ),
    ]
    tables = [
        *(_largest_residuals(frames, summary), _bias(frames, summary), _sensitivity(frames)),
        *(_held_out(frames), _not_at_random(frames)),
    ]
    return ReportSection("Checks", text, pictures=pictures, tables=tables)


def _largest_residuals(frames: Frames, summary: Summary) -> HtmlTable:
    residuals = frames["residuals"].dropna(subset="residual")
    largest = residuals.loc[residuals["residual"].abs().nlargest(TOP).index]
    rows: Rows = [
        [
            Cell(
                internal_format.pattern(row, summary.lists),
                internal_format.group(row, summary.covariates) if summary.covariates else "",
            ),
            number(row["count"]),
            number(row["expected"], 1),
            number(row["residual"], 1, signed=True),
        ]
        for row in rows_of(largest)
    ]
    return HtmlTable(
        "The largest residuals", ["On these lists only", "Seen", "Expected", "Residual"], rows
    )


def _bias(frames: Frames, summary: Summary) -> HtmlTable:
    rows = [
        [
            row["estimator"],
            Cell(number(row["bias"], signed=True), kind="alert" if row["large"] else ""),
            percent(row["relative_bias"], signed=True),
            number(row["sd"]),
        ]
        for row in rows_of(national(frames["bias"], list(summary.covariates)))
    ]
    header = ["Estimator", "Bias", "Relative", "Standard error"]
    note = (
        "The bias is the mean of the bootstrap replicates under the fixed model, minus the "
        "estimate that they were drawn from."
    )
    return HtmlTable("Bias of the total", header, rows, note=note)


def _sensitivity(frames: Frames) -> HtmlTable:
    rows = [
        [row["term"], f"{row['odds_ratio']:g}", internal_format.estimate({**row, "lower": None})]
        for row in rows_of(frames["sensitivity"])
    ]
    return HtmlTable("Sensitivity", ["Term", "Odds ratio", "Total (ML)"], rows)


def _held_out(frames: Frames) -> HtmlTable | None:
    if "held_out" not in frames:
        return None
    tests = frames["held_out"]
    lists = tests.drop_duplicates("list")
    found = {(row["estimator"], row["list"]): row for row in rows_of(tests)}

    def cell(row: Row | None) -> Cell:
        if row and row["misses"]:
            return Cell(f"{number(row['estimate'])} (misses)", internal_format.limits(row), "alert")
        return internal_format.estimate(row)

    rows: Rows = [
        ["True size", *(Cell(number(each), kind="strong") for each in lists["truth"])],
        ["Seen by the others", *map(number, lists["observed"])],
    ]
    for name in tests["estimator"].unique():
        rows.append([name, *(cell(found.get((name, each))) for each in lists["list"])])
    note = "Each list’s people, estimated from the other lists alone and without covariates."
    return HtmlTable("Holding a list out", ["List held out", *lists["list"]], rows, note=note)


def _not_at_random(frames: Frames) -> HtmlTable | None:
    if "not_at_random" not in frames:
        return None
    rows: Rows = []
    for (name, level), own in frames["not_at_random"].groupby(["covariate", "level"], sort=False):
        itself, cells = f"{name}={level}", []
        for _, moves in own.set_index("margin").groupby("ratio"):
            change = moves["change"]
            others = change.drop([itself, TOTAL], errors="ignore").dropna()
            other = str(others.abs().idxmax()) if len(others) else ""
            cells += [
                Cell(percent(change.get(itself, float("nan")), signed=True)),
                Cell(percent(change[TOTAL], signed=True)),
                Cell(percent(change[other], signed=True), other) if other else Cell(""),
            ]
        rows.append([f"{name} {level}", *cells])
    header = ["Level", "If half: this level", "the total", "the other group that moves most"]
    header += ["If twice: this level", "the total", "the other group that moves most"]
    caption = "How ML’s margins move if a level is half or twice as likely to be unknown"
    return short_table(caption, header, rows)

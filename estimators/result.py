"""What an estimate consists of: tidy frames, and a summary that is plain JSON."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Result:
    """The estimates for one table, and the evidence behind them.

    <lists> stands for a 0/1 column for each list and <covariates> for a text column for each
    covariate, holding "_T" where a figure sums over it. A number that does not exist is NaN.
    A frame that does not apply has its columns and no rows.

    counts       <lists>, <covariates> (missing where unknown), count
    imputed      <lists>, <covariates>, known, completed, fitted: every observable cell
    models       step, move, model, parameters, status, loglik, aic, bic, estimate, weight,
                 taken (on the search's path), chosen
    estimates    estimator, <covariates>, known, observed, missed, estimate, lower, upper, status,
                 interval, se, lower_error, upper_error, infinite, failed: the total, then the
                 margins, then the strata. `upper` may be infinite.
    replicates   estimator, <covariates>, replicate_1, ...: the total and the margins
    bias         estimator, <covariates>, truth, bias, relative_bias, sd, large
    residuals    <lists>, <covariates> (missing where unknown), count, expected, residual
    corrections  <lists>, <covariates>, completed, addition: the cells that Chapman adds to
    terms        term, chosen, share: how often `reselect` chose each interaction
    sensitivity  term, odds_ratio, status, estimate

    summary      lists, covariates (name to levels), model, impute_with, search (None for a fixed
                 formula), criterion, status, converged, parameters, loglik, aic, bic, interval
                 ("none", "fixed", "conditional" or "reselect"), level, replicates, seed,
                 statuses and reasons (by estimator), fit {deviance, df, p_value},
                 spread {models, lowest, highest, weighted} or None,
                 profile {estimate, lower, upper} or None, warnings
    """

    counts: pd.DataFrame
    imputed: pd.DataFrame
    models: pd.DataFrame
    estimates: pd.DataFrame
    replicates: pd.DataFrame
    bias: pd.DataFrame
    residuals: pd.DataFrame
    corrections: pd.DataFrame
    terms: pd.DataFrame
    sensitivity: pd.DataFrame
    summary: dict[str, Any]

"""ML's standard errors and profile interval for one table. Both take the model as given."""

import numpy as np

from undercount.data_contracts.vocabulary.summary import Profile
from undercount.estimators.analysis.batch import Analysis
from undercount.estimators.loglinear.design import Columns
from undercount.estimators.loglinear.fit import fit
from undercount.estimators.loglinear.profile import ProfileLikelihood
from undercount.estimators.loglinear.variance import FitCovariance, figure_variances
from undercount.estimators.tables.grid import Array
from undercount.estimators.tables.groups import Groups


def standard_errors(found: Analysis) -> Array:
    """(figures,)"""
    plan, columns = found.plan, Columns.of(found.plan.design, found.ml.models)
    covariance = FitCovariance.of(columns, Groups(plan.grid), found.completed, found.ml).covariance
    imputing = found.data.imputing(columns, found.ml)
    return np.sqrt(figure_variances(plan.figures, columns, covariance, found.ml.missed, imputing))


def profile_interval(found: Analysis, level: float) -> Profile:
    """For a table without covariates."""

    def loglik(tables: Array, observable: Array) -> Array:
        design, groups = found.plan.design, found.data.groups
        return fit(design, groups, tables, found.ml.models, observable=observable).loglik

    profile = ProfileLikelihood(found.data.counts, float(found.ml.missed.sum()), loglik)
    return Profile(*(profile.people + each for each in (profile.peak, *profile.limits(level))))

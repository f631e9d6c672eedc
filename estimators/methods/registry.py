"""The estimators by name. To add one, write its function and give it a line here."""

from collections.abc import Iterable

from undercount.data_contracts.vocabulary.marks import DELTA
from undercount.estimators.methods.corrections import (
    bailey,
    chapman,
    evans_bonett,
    ml,
    rivest_levesque,
)
from undercount.estimators.methods.firth import cordeiro, firth, pooled_chapman
from undercount.estimators.methods.interface import Estimator, Role, Years

ESTIMATORS = {
    "ml": Estimator(ml, role=Role.MODEL_FIT),
    "chapman": Estimator(chapman, role=Role.CORRECTION),
    "pooled_chapman": Estimator(pooled_chapman, role=Role.ADVISED),
    "bailey": Estimator(
        bailey,
        only_lists=2,
        lacking="it takes one person from those on the second list alone, and some stratum "
        "has too few people there or on the first list alone",
    ),
    "evans_bonett": Estimator(evans_bonett),
    "rivest_levesque": Estimator(rivest_levesque),
    "firth": Estimator(firth),
    "kosmidis": Estimator(firth),  # mean-bias reduction is Firth's penalty in this family
    "cordeiro": Estimator(
        cordeiro, lacking="it corrects the ML coefficients, and here they are not all finite"
    ),
    "carried": Estimator(interval=DELTA, years=Years.EARLIER),
    "carried_all_years": Estimator(interval=DELTA, years=Years.ALL),
}


def name_of(role: Role) -> str:
    return next(name for name, estimator in ESTIMATORS.items() if estimator.role is role)


def over_years(names: Iterable[str]) -> tuple[str, ...]:
    """Those of these estimators that rest on other years too."""
    return tuple(name for name in names if name in ESTIMATORS and ESTIMATORS[name].years)

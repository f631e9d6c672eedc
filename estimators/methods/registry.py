"""The estimators by name. To add one, write its function and give it a line here."""

from undercount.estimators.methods.corrections import (
    bailey,
    chapman,
    evans_bonett,
    ml,
    rivest_levesque,
)
from undercount.estimators.methods.firth import cordeiro, firth, pooled_chapman
from undercount.estimators.methods.interface import Estimator, Role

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
}


def name_of(role: Role) -> str:
    return next(name for name, estimator in ESTIMATORS.items() if estimator.role is role)

"""The estimators by name. To add one, write its function and give it a line here."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from undercount.core.marks import DELTA, POSTERIOR, PROFILE, TAIL_AREA
from undercount.core.options import Options
from undercount.estimators.limits import LISTS
from undercount.estimators.methods import heterogeneity
from undercount.estimators.methods.averaging import model_average
from undercount.estimators.methods.bayes import graphs, latent_classes
from undercount.estimators.methods.chapman_mse import chapman
from undercount.estimators.methods.corrections import bailey, evans_bonett, rivest_levesque
from undercount.estimators.methods.firth import cordeiro, firth, pooled_chapman
from undercount.estimators.methods.interface import Estimator, Fault, Role, Years
from undercount.estimators.methods.maximum_likelihood import ml
from undercount.estimators.methods.mixed import mixed

MANY = 5  # estimators, from which the terminal and the report say what each assumes

_ALL = frozenset(Fault)
_CHOSEN = "The chosen model is right"
_UNEQUAL = "People differ in how easily any list finds them"


def _heterogeneous(form: heterogeneity.Form, how: str, lower_bound: bool = False) -> Estimator:
    return Estimator(
        partial(heterogeneity.missed, form),
        f"{_UNEQUAL}, {how}",
        lists=range(3, LISTS + 1),
        lacking="the data cannot tell differences among people from the model's terms, or too few "
        "people are on several lists",
        interval=PROFILE,
        own_bootstrap=True,
        lower_bound=lower_bound,
    )


ESTIMATORS = {
    "ml": Estimator(ml, f"{_CHOSEN}, and no overlap is small", supports=_ALL, role=Role.MODEL_FIT),
    "chapman": Estimator(
        chapman, f"{_CHOSEN}; corrects each stratum's overlap", supports=_ALL, role=Role.CORRECTION
    ),
    "pooled_chapman": Estimator(
        pooled_chapman,
        f"{_CHOSEN}; applies one small-sample correction to the whole model",
        supports=_ALL,
        reviewed=False,
        role=Role.ADVISED,
    ),
    "bailey": Estimator(
        bailey,
        "The two lists are independent; corrects their overlap",
        lists=range(2, 3),
        lacking="it takes one person from those on the second list alone, and some stratum "
        "has too few people there or on the first list alone",
    ),
    "evans_bonett": Estimator(evans_bonett, f"{_CHOSEN}; adds a little to every count"),
    "rivest_levesque": Estimator(rivest_levesque, f"{_CHOSEN}; adds to those on one or two lists"),
    "firth": Estimator(firth, f"{_CHOSEN}; penalises its coefficients", supports=_ALL),
    # Mean-bias reduction is Firth's penalty in this family.
    "kosmidis": Estimator(firth, f"{_CHOSEN}; penalises as Firth does", supports=_ALL),
    "cordeiro": Estimator(
        cordeiro,
        f"{_CHOSEN}; subtracts its coefficients' bias",
        lacking="it corrects the ML coefficients, and here they are not all finite",
    ),
    "averaged": Estimator(
        model_average,
        "Some model of the lists' dependence is right; weighs them by AIC",
        supports=_ALL,
        interval=TAIL_AREA,
        reviewed=False,
    ),
    "mth_chao": _heterogeneous(heterogeneity.CHAO, "in any way", lower_bound=True),
    "mth_poisson": _heterogeneous(heterogeneity.POISSON, "with a Poisson distribution"),
    "mth_darroch": _heterogeneous(heterogeneity.DARROCH, "with a normal distribution"),
    "mth_gamma": _heterogeneous(heterogeneity.GAMMA, "with a gamma distribution"),
    "graph_average": Estimator(
        graphs.missed,
        "Some decomposable graph of the lists is right, and the prior suits",
        lists=range(3, 6),
        supports=frozenset(),
        interval=POSTERIOR,
        patterns_only=True,
    ),
    "latent_class": Estimator(
        latent_classes.missed,
        "The lists are independent within a few unseen classes of people",
        supports=frozenset(),
        interval=POSTERIOR,
        patterns_only=True,
        check_size=latent_classes.check_size,
    ),
    "mixed": Estimator(
        mixed,
        f"{_CHOSEN} for all areas together, and areas differ from it with a normal distribution",
        lists=range(2, 8),
        supports=_ALL,
        interval=POSTERIOR,
        for_areas=True,
        reviewed=False,
    ),
    "carried": Estimator(
        assumes="The lists' dependence moves little since earlier years, or jumps in few terms",
        supports=_ALL,
        interval=DELTA,
        reviewed=False,
        years=Years.EARLIER,
    ),
    "carried_all_years": Estimator(
        assumes="The lists' dependence moves little over all years, or jumps in few terms",
        supports=_ALL,
        interval=DELTA,
        reviewed=False,
        years=Years.ALL,
    ),
}


def name_of(role: Role) -> str:
    return next(name for name, estimator in ESTIMATORS.items() if estimator.role is role)


def over_years(names: Iterable[str]) -> tuple[str, ...]:
    """Those of these estimators that rest on other years too."""
    return tuple(name for name in names if name in ESTIMATORS and ESTIMATORS[name].years)


def year_by_year(options: Options) -> Options:
    """The options that decide what a year gives by itself."""
    alone = tuple(name for name in options.estimators if name not in over_years(options.estimators))
    return replace(options, estimators=alone, restart=())


def for_areas(names: Iterable[str] = ESTIMATORS) -> tuple[str, ...]:
    """Those of these estimators that give a figure for each area."""
    return tuple(name for name in names if name in ESTIMATORS and ESTIMATORS[name].for_areas)


def assumption(name: str) -> str:
    """What an estimator assumes, with what else a reader must know of it."""
    own = ESTIMATORS[name]
    sentences = [f"Assumes that {own.assumes[0].lower()}{own.assumes[1:]}."] if own.assumes else []
    if own.lower_bound:
        sentences.append("A lower bound.")
    if not own.reviewed:
        sentences.append("Not peer reviewed.")
    return " ".join(sentences)

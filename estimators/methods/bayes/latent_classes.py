"""The latent class estimate: how long the chains run, and what is said of them."""

import numpy as np

from undercount.data_contracts.vocabulary.options import Options
from undercount.estimators.methods.bayes.convergence import effective_size, rhat
from undercount.estimators.methods.bayes.posterior import Quantiles, summed_up
from undercount.estimators.methods.bayes.sampler import CAP, Chains
from undercount.estimators.methods.interface import Completed, Details, Missed
from undercount.estimators.tables.grid import Array

WANTED = 1000  # effective samples
TOO_FEW = 400
DISAGREEMENT = 1.05  # R-hat
FIRST_SWEEPS, MOST_SWEEPS = 150, 1200
NEAR_CAP = 0.005  # of the draws in the top tenth of the range


def missed(tables: Completed) -> Missed:
    patterns = tables.design.grid.pattern_bits

    def posterior(counts: Array, table: int) -> tuple[Quantiles, Details]:
        rng = tables.generator("Markov chains", table)
        draws = sample(patterns[counts > 0], counts[counts > 0], tables.options, rng)
        ordered = np.sort(draws, axis=None)
        return (
            lambda shares: ordered[np.ceil(shares * len(ordered) - 1e-9).astype(int) - 1],
            _details(draws, counts.sum()),
        )

    return summed_up(tables, posterior)


def sample(patterns: Array, counts: Array, options: Options, rng: np.random.Generator) -> Array:
    """Draws of the missed count (chains, sweeps).

    Unless `sweeps` is set, the run doubles until the chains agree on enough effective samples. The
    first half of the whole run is always dropped.
    """
    chains = Chains(patterns, counts, options.latent_classes, options.chains, rng)
    sweeps = options.sweeps or FIRST_SWEEPS
    chains.run(sweeps, tune=True)
    draws = chains.run(sweeps)
    while not options.sweeps and sweeps < MOST_SWEEPS:
        if effective_size(draws) >= WANTED and rhat(draws) <= DISAGREEMENT:
            break
        sweeps *= 2
        draws = chains.run(sweeps)
    return draws


def _details(draws: Array, people: float) -> Details:
    chains, sweeps = draws.shape
    reduction, size = rhat(draws), effective_size(draws)
    near_cap = float((draws > 0.9 * CAP * people).mean())
    longer, warnings = f"Set sweeps to {4 * sweeps:,} or more", []
    if reduction > DISAGREEMENT:
        warnings.append(
            f"HAS NOT CONVERGED: its chains disagree (R-hat {reduction:.2f}, and {size:,.0f} "
            f"effective samples). Do not rely on its figures. {longer}, or use another estimator."
        )
    elif size < TOO_FEW:
        warnings.append(
            f"has only {size:,.0f} effective samples, so its limits are rough. {longer}."
        )
    if near_cap > NEAR_CAP:
        warnings.append(
            f"allows at most {CAP} missed people for each one observed, and {near_cap:.1%} of its "
            "draws come within a tenth of that. Its upper limit owes something to that cap."
        )
    facts = {"rhat": reduction, "effective_samples": size, "chains": chains, "sweeps": sweeps}
    return Details(facts | {"near_cap": near_cap}, warnings, unconverged=reduction > DISAGREEMENT)

"""Made-up tables with errors of linkage or outsiders, drawn person by person."""

import numpy as np
import pandas as pd

LISTS = ["A", "B", "C"]
COVERAGE = [0.3, 0.2, 0.15]


def badly_linked(random, size, missed):
    """Each record fails to link by itself, so that each pair of lists misses this share."""
    on = random.random((size, 3)) < COVERAGE
    alone = on & (random.random((size, 3)) > (1 - missed) ** 0.5)
    counts = np.bincount((on & ~alone) @ [4, 2, 1], minlength=8)
    counts[[4, 2, 1]] += alone.sum(axis=0)
    rows = [[*map(int, f"{pattern:03b}"), counts[pattern]] for pattern in range(1, 8)]
    return pd.DataFrame(rows, columns=[*LISTS, "count"])


def overcovered(random, size, outsiders, unknown):
    """Outsiders are on C alone. There, a share `unknown` of all people lack their sex."""
    on = np.vstack([random.random((size, 3)) < COVERAGE, np.tile([0, 0, 1], (outsiders, 1))])
    people = pd.DataFrame(on.astype(int), columns=LISTS)
    people["sex"] = np.where(random.random(len(on)) < 0.7, "man", "woman")
    people.loc[(on @ [4, 2, 1] == 1) & (random.random(len(on)) < unknown), "sex"] = ""
    return people[on.any(axis=1)].value_counts().reset_index()

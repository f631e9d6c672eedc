"""Link one year's registers into counts by pattern and covariates, and account for every record."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.data_contracts import limits
from undercount.data_contracts.columns.identifiers import joined
from undercount.data_contracts.errors import InputError
from undercount.data_contracts.inputs import account
from undercount.data_contracts.inputs.account import Linked
from undercount.data_contracts.inputs.checks import overlaps as overlap_checks
from undercount.data_contracts.inputs.registers import RegisterReader
from undercount.data_contracts.inputs.supply import Session
from undercount.data_contracts.inputs.yearly_counts import CountsReader, with_levels
from undercount.data_contracts.study.study import Study
from undercount.data_contracts.vocabulary.tables.coding import in_order
from undercount.sql.connection import Database, connect
from undercount.sql.counting.distinct import DistinctTokens, distinct_tokens
from undercount.sql.counting.placeholders import placeholders, usual_tokens
from undercount.sql.exact.bit_fields import BitFields
from undercount.sql.exact.lost_zeros import lost_zeros
from undercount.sql.exact.similar_ids import similar_ids
from undercount.sql.masking import Mask


def link(
    study: Study, year: int, scratch: Path, meanwhile: Callable[[], object] = lambda: None
) -> Linked:
    """The year's counts, from its registers or from [counts]. One InputError holds all faults.

    What does not fit in the study's `memory_limit` spills to a private folder under `scratch`.
    `meanwhile` is other work, for when linking leaves a core idle.
    """
    try:
        with Session() as session:
            if study.counts:
                return CountsReader(study, year, session).linked()
            with (
                connect(study.linking.memory_limit, Path(scratch)) as database,
                distinct_tokens(Path(scratch)) as distinct,
            ):
                return _link_registers(study, year, session, database, distinct, meanwhile)
    except InputError as error:
        faults = error.faults
    # Raised afresh, since the first one's context and frames can hold records of people.
    raise InputError(*faults)


def _link_registers(
    study: Study,
    year: int,
    session: Session,
    database: Database,
    distinct: DistinctTokens,
    meanwhile: Callable[[], object],
) -> Linked:
    readers = []
    faults: dict[str, list[str]] = {name: [] for name in study.registers}
    for name in study.registers:
        try:
            readers.append(RegisterReader(study, name, year, session))
        except InputError as error:
            faults[name] += error.faults
    # Registers with faults are linked too, so that one go finds the faults of the others.
    mask = Mask()
    _find_people(study, readers, database, distinct, mask, faults)
    warnings = lost_zeros(database, [each for each in readers if not faults[each.name]], faults)
    warnings += similar_ids(database, [each for each in readers if not faults[each.name]], faults)
    with ThreadPoolExecutor(1) as counter:
        counted = counter.submit(distinct.count, usual_tokens(mask))
        if not any(faults.values()):
            meanwhile()
        counts = _counts(study, database)
    numbers = _account(study, year, readers, database, counted.result())
    overlaps = account.overlaps_frame(counts, study.lists)
    overlap_checks.add_faults(readers, numbers, overlaps, faults)
    if any(faults.values()):
        raise InputError(*chain(*faults.values()))
    disagreements, unknowns = _statements(study, readers, numbers, database)
    warnings += placeholders(readers, distinct.repeats, mask)
    warnings += [warning for reader in readers for warning in reader.warnings()]
    return Linked(
        counts=counts,
        account=account.account_frame(numbers),
        overlaps=overlaps,
        disagreements=disagreements,
        unknowns=account.unknowns_frame(counts, list(study.covariates), unknowns),
        inputs={key: own for each in readers for key, own in each.supply.inputs().items()},
        digests={key: own for each in readers for key, own in each.supply.digests().items()},
        warnings=warnings + overlap_checks.warnings(numbers, overlaps, disagreements),
    )


def _find_people(
    study: Study,
    readers: Sequence[RegisterReader],
    database: Database,
    distinct: DistinctTokens,
    mask: Mask,
    faults: dict[str, list[str]],
) -> None:
    packing = BitFields(study)

    def packed() -> Iterator[list[np.ndarray]]:
        for reader in readers:
            try:
                for records in reader.records():
                    tokens = mask.tokens(joined(records.key))
                    distinct.add(reader.name, tokens)
                    yield [*tokens.T, *packing.pack(reader.name, records.codes, len(tokens))]
            except InputError as error:
                faults[reader.name] += error.faults
            faults[reader.name] += reader.faults()

    database.set("lists", len(study.lists))
    database.set("levels", [len(levels) for levels in study.levels.values()], "INTEGER[]")
    database.set("fields", packing.fields(), "STRUCT(word INT, shift INT, bits INT)[][]")
    names = ["id_high", "id_low", *(f"word{number}" for number in range(packing.words))]
    database.run_on("exact/people.sql", dict.fromkeys(names, "uint64"), packed())


def _counts(study: Study, database: Database) -> pd.DataFrame:
    """The linked table."""
    database.set("most_rows", limits.TABLE_ROWS)
    found = database.run("counting/counts.sql")
    if len(found) > limits.TABLE_ROWS:
        raise InputError(
            f"The linked table has over {limits.TABLE_ROWS:,} rows, the limit. Use fewer "
            "covariates, or group their levels."
        )
    pattern = found["pattern"].to_numpy()
    frame = pd.DataFrame({name: pattern >> at & 1 for at, name in enumerate(study.lists)})
    frame["count"] = found["people"].to_numpy()
    codes = found["codes"].combine_chunks().flatten().to_numpy()
    codes = codes.reshape(len(frame), len(study.covariates))
    for at, name in enumerate(study.covariates):
        frame[name] = codes[:, at]
    return with_levels(in_order(frame, [*study.lists, *study.covariates]), study)


def _account(
    study: Study,
    year: int,
    readers: Sequence[RegisterReader],
    database: Database,
    distinct: tuple[dict[str, int], int],
) -> dict[str, dict[str, int]]:
    """What became of each register's records. No number is the remainder of the others.

    The reader counts what it drops, `distinct` the duplicates, and account.sql the people. They
    add up to the records read, and agree with the linked table, only if linking is right.
    """
    identifiers, everybody = distinct
    nobody = {"kept": 0, "out_of_scope": 0}
    people = {row.pop("register"): row for row in database.run("counting/account.sql").to_pylist()}
    if (linked := sum(people.get(0, nobody).values())) != everybody:
        raise InputError(
            f"{year}: linking made {linked:,} people of {everybody:,} different identifiers. This "
            "is a fault of undercount, and not of your files. If it happens again, "
            "please report it."
        )
    return {
        reader.name: {
            **reader.tally,
            **people.get(study.lists.index(reader.name) + 1, nobody),
            "duplicate": reader.passed - identifiers.get(reader.name, 0),
        }
        for reader in readers
    }


def _statements(
    study: Study,
    readers: Sequence[RegisterReader],
    numbers: dict[str, dict[str, int]],
    database: Database,
) -> tuple[pd.DataFrame, list[tuple[str, str, int, int]]]:
    """Disagreements, and each register's unknowns, for the covariates that it has."""
    disagreements, unknowns = [], []
    for row in database.run("counting/disagreements.sql").to_pylist():
        name = list(study.covariates)[row["covariate"] - 1]
        one, other = readers[row["register"] - 1], readers[row["other"] - 1]
        if name in one.settings.lacks or name in other.settings.lacks:
            continue
        disagreements.append((name, one.name, other.name, row["compared"], row["disagreeing"]))
        if one is other:
            unknowns.append((one.name, name, numbers[one.name]["kept"], row["unknown"]))
    return account.disagreements_frame(disagreements), unknowns

"""Link one year's registers into counts by pattern and covariates, and account for every record."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.data_contracts import limits
from undercount.data_contracts.columns.identifiers import joined
from undercount.data_contracts.errors import InputError
from undercount.data_contracts.inputs import account, overlap_checks
from undercount.data_contracts.inputs.account import Linked
from undercount.data_contracts.inputs.linked_table import in_order
from undercount.data_contracts.inputs.registers import RegisterReader
from undercount.data_contracts.inputs.yearly_counts import CountsReader, with_levels
from undercount.data_contracts.study.study import Study
from undercount.sql.connection import Database, connect
from undercount.sql.exact.bit_fields import BitFields
from undercount.sql.exact.lost_zeros import lost_zeros
from undercount.sql.masking import Mask


def link(study: Study, year: int, scratch: Path) -> Linked:
    """The year's counts, from its registers or from [counts]. One InputError holds all faults.

    What does not fit in the study's `memory_limit` spills to a private folder under `scratch`.
    """
    try:
        with ExitStack() as files:
            if study.counts:
                return CountsReader(study, year, files).linked()
            with connect(study.linking.memory_limit, Path(scratch)) as database:
                return _link_registers(study, year, files, database)
    except InputError as error:
        faults = error.faults
    # Raised afresh, since the first one's context and frames can hold records of people.
    raise InputError(*faults)


def _link_registers(study: Study, year: int, files: ExitStack, database: Database) -> Linked:
    readers = []
    faults: dict[str, list[str]] = {name: [] for name in study.registers}
    for name in study.registers:
        try:
            readers.append(RegisterReader(study, name, year, files))
        except InputError as error:
            faults[name] += error.faults
    # Registers with faults are linked too, so that one go finds the faults of the others.
    _find_people(study, readers, database, faults)
    warnings = lost_zeros(database, [each for each in readers if not faults[each.name]], faults)
    counts, outside = _counts(study, database)
    numbers = {reader.name: _numbers(reader, counts, outside) for reader in readers}
    overlaps = account.overlaps_frame(counts, study.lists)
    overlap_checks.add_faults(readers, numbers, overlaps, faults)
    if any(faults.values()):
        raise InputError(*chain(*faults.values()))
    disagreements, unknowns = _statements(study, readers, numbers, database)
    checksums = {name: file.checksum for reader in readers for name, file in reader.files.items()}
    warnings += [warning for reader in readers for warning in reader.warnings()]
    return Linked(
        counts=counts,
        account=account.account_frame(numbers),
        overlaps=overlaps,
        disagreements=disagreements,
        unknowns=account.unknowns_frame(counts, list(study.covariates), unknowns),
        checksums=checksums,
        digests=checksums,
        warnings=warnings + overlap_checks.warnings(numbers, overlaps, disagreements),
    )


def _find_people(
    study: Study,
    readers: Sequence[RegisterReader],
    database: Database,
    faults: dict[str, list[str]],
) -> None:
    packing, mask = BitFields(study), Mask()

    def packed() -> Iterator[list[np.ndarray]]:
        for reader in readers:
            try:
                for records in reader.records():
                    tokens = mask.tokens(joined(records.key))
                    yield [*tokens.T, *packing.pack(reader.name, records.codes, len(tokens))]
            except InputError as error:
                faults[reader.name] += error.faults
            faults[reader.name] += reader.faults()

    database.set("lists", len(study.lists))
    database.set("levels", [len(levels) for levels in study.levels.values()], "INTEGER[]")
    database.set("fields", packing.fields(), "STRUCT(word INT, shift INT, bits INT)[][]")
    names = ["id_high", "id_low", *(f"word{number}" for number in range(packing.words))]
    database.run_on("exact/people.sql", dict.fromkeys(names, "uint64"), packed())


def _counts(study: Study, database: Database) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The linked table, and the patterns of the people who are out of scope."""
    database.set("most_rows", limits.TABLE_ROWS)
    found = database.run("counting/counts.sql")
    if len(found) > limits.TABLE_ROWS:
        raise InputError(
            f"The linked table has over {limits.TABLE_ROWS:,} rows, the limit. Use fewer "
            "covariates, or group their levels."
        )
    inside, pattern = found["in_scope"].to_numpy(), found["pattern"].to_numpy()
    frame = pd.DataFrame({name: pattern >> at & 1 for at, name in enumerate(study.lists)})
    frame["count"] = found["people"].to_numpy()
    codes = found["codes"].combine_chunks().flatten().to_numpy()
    codes = codes.reshape(inside.sum(), len(study.covariates))
    coded = frame[inside].copy()
    for at, name in enumerate(study.covariates):
        coded[name] = codes[:, at]
    return with_levels(in_order(coded, [*study.lists, *study.covariates]), study), frame[~inside]


def _numbers(reader: RegisterReader, counts: pd.DataFrame, outside: pd.DataFrame) -> dict[str, int]:
    kept, out_of_scope = (int(account.people_on(each, reader.name)) for each in (counts, outside))
    linked = {"kept": kept, "out_of_scope": out_of_scope}
    return {**reader.tally, **linked, "duplicate": reader.passed - kept - out_of_scope}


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

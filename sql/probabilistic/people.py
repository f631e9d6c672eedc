"""Link a year's records on their fields: prepare them, score the pairs, and join the best."""

import numpy as np
import pandas as pd
import pyarrow as pa

from undercount.core.linkage_errors import HIGH_DOUBT
from undercount.core.notices import Kind, Severity
from undercount.sql.connection import connect_in_memory
from undercount.sql.held_records import HeldRecords, Links
from undercount.sql.probabilistic import quality
from undercount.sql.probabilistic.chances import match_chances
from undercount.sql.probabilistic.clusters import Clusters, copies
from undercount.sql.probabilistic.fields import Fields
from undercount.sql.probabilistic.joining import Pairs, join
from undercount.sql.probabilistic.scores import Scores, score

UNTRAINED = Kind(
    "rates_not_learnt",
    Severity.ACTION,
    "Too few records agree to estimate how often a person's records differ in {fields}, so "
    "default rates were used. Have the links checked with `undercount review`.",
)


def match(records: HeldRecords) -> Links:
    """Join equal identifiers, and then the likeliest pairs."""
    study, fields = records.study, Fields(records)
    usable = fields.usable()
    says = {field: fields.says(field).to_numpy() for field in records.kinds}
    equals, copy_of = copies(fields.frame, says)
    # A register with a row for each night would swamp the training, so copies are scored once.
    scored = np.unique(copy_of[usable])
    frame = fields.frame.iloc[scored].reset_index(drop=True)
    scores = _scores(records, frame.assign(is_distinct=equals[scored] == scored))

    ids, left, right = frame["id"].to_numpy(), scores.left, scores.right
    chances, unscored = match_chances(scores, frame, records.kinds)
    undecided = (ids[left] < 0) | (ids[right] < 0)
    clusters = Clusters(frame, records.kinds)
    joined = join(clusters, Pairs(left, right, chances)[undecided], unscored)
    person, chance = np.full(len(records), -1), np.full(len(records), np.nan)
    person[scored], chance[scored] = clusters.people(), joined.best
    person = person[copy_of]

    open_chances = chances[undecided]
    settled = np.count_nonzero(~undecided & (ids[left] == ids[right]))
    doubt = float(open_chances @ (1 - open_chances) / max(open_chances.sum() + settled, 1))
    identified = int((fields.frame["id"] >= 0).sum())
    by_identifier = identified - len(np.unique(ids[ids >= 0]))
    summary = {
        "records": int(usable.sum()),
        "with_identifier": identified,
        "candidate_pairs": scores.candidates,
        "links_by_identifier": by_identifier,
        "links_by_fields": int(usable.sum()) - len(np.unique(person[usable])) - by_identifier,
        "links_refused": joined.refused,
        "doubt": round(doubt, 6),
        "threshold": round(joined.threshold, 6),
    }
    likely = chances >= joined.threshold
    proved = quality.proved_links(frame, study.lists, left[likely], right[likely])
    frames = {
        "matching": pd.DataFrame([summary]),
        "match_weights": scores.levels.replace({"field": records.field_names}),
        "match_fields": fields.profile(),
    }
    if len(proved):
        frames["proved_links"] = proved

    notices = [*fields.notices, *quality.cluster_notices(records, person)]
    if not study.linking.errors:
        unidentified = {study.lists[at] for at in frame["register"][ids < 0].unique()}
        notices += (missed := list(quality.proved_notices(proved, unidentified)))
        if doubt > HIGH_DOUBT:
            notices.append(quality.doubt_notice(doubt, joined, bool(missed)))
    if untrained := [records.field_names[field] for field in scores.untrained]:
        notices.append(UNTRAINED(fields=" and ".join(untrained)))
    return Links(person, chance, fields.frame[list(records.kinds)], frames, notices)


def _scores(records: HeldRecords, frame: pd.DataFrame) -> Scores:
    linking = records.study.linking
    columns = {name: field for field, name in records.field_names.items()}
    blocks = [[columns[name] for name in block] for block in linking.blocks]
    with connect_in_memory(linking.memory_limit) as connection:
        table = pa.Table.from_pandas(frame.assign(unique_id=frame.index), preserve_index=False)
        return score(connection, table, records.kinds, blocks)

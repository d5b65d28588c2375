"""Any number of changes as one statement."""

from collections.abc import Iterable, Sequence

from pcf_grpc.store.base import Change, StoreError

# What an entry of PostgreSQL's indexes can hold, less their overhead.
MAX_INDEXED_BYTES = 2600

# Two of these cannot deadlock: each makes its inserts in key order, then locks its other records
# in key order, and touches only the lookups and notifications of records that it holds.
STATEMENT = """
WITH change AS MATERIALIZED (
    SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bigint[], $4::float8[], $5::bytea[])
        AS change (key, old_version, version, wake_at, data)
), created AS (
    INSERT INTO records (key, version, wake_at, data)
    SELECT key, version, wake_at, data FROM change WHERE old_version IS NULL ORDER BY key
    ON CONFLICT DO NOTHING RETURNING key
), locked AS MATERIALIZED (
    SELECT change.* FROM change JOIN records USING (key)
    WHERE records.version = change.old_version AND (SELECT count(*) FROM created) >= 0
    ORDER BY key FOR UPDATE OF records
), updated AS (
    UPDATE records SET version = locked.version, wake_at = locked.wake_at, data = locked.data
    FROM locked WHERE records.key = locked.key AND locked.data IS NOT NULL
), deleted AS (
    DELETE FROM records USING locked WHERE records.key = locked.key AND locked.data IS NULL
), written AS MATERIALIZED (
    SELECT ARRAY(SELECT key FROM created UNION ALL SELECT key FROM locked) AS keys
), dropped_lookups AS (
    DELETE FROM lookups USING unnest($6::bytea[], $7::bytea[]) AS dropped (key, name)
    WHERE (lookups.name, lookups.record_key) = (dropped.name, dropped.key)
        AND dropped.key = ANY ((SELECT keys FROM written)::bytea[])
), added_lookups AS (
    INSERT INTO lookups (record_key, name)
    SELECT * FROM unnest($8::bytea[], $9::bytea[]) AS added (key, name)
    WHERE key = ANY ((SELECT keys FROM written)::bytea[])
), dropped_pending AS (
    DELETE FROM outbox USING unnest($10::bytea[], $11::text[]) AS dropped (key, id)
    WHERE (record_key, notification_id) = (dropped.key, dropped.id)
        AND dropped.key = ANY ((SELECT keys FROM written)::bytea[])
), added_pending AS (
    INSERT INTO outbox (record_key, notification_id, queued_at, lease)
    SELECT * FROM unnest($12::bytea[], $13::text[], $14::float8[], $15::bigint[]) AS added (key)
    WHERE key = ANY ((SELECT keys FROM written)::bytea[])
)
SELECT keys FROM written
"""


def refuse_oversized(change: Change) -> None:
    """One change that the database cannot index would fail all that share its statement."""
    names = [*change.added_lookups, *(pending.notification_id for pending in change.added_pending)]
    longest = max((len(name.encode()) for name in names), default=0)
    if len(change.key.encode()) + longest > MAX_INDEXED_BYTES:
        raise StoreError(f"a record's key with a lookup is over {MAX_INDEXED_BYTES} bytes")


def arguments(changes: Iterable[tuple[Change, int]]) -> list[list[object]]:
    """For STATEMENT, from changes to different records, each with the id of its lease."""
    records: list[Sequence[object]] = []
    dropped_lookups: list[Sequence[object]] = []
    added_lookups: list[Sequence[object]] = []
    dropped_pending: list[Sequence[object]] = []
    added_pending: list[Sequence[object]] = []
    for change, lease in changes:
        key = change.key.encode()
        records.append((key, change.old_version, change.new_version, change.wake_at, change.data))
        dropped_lookups += [(key, name.encode()) for name in change.dropped_lookups]
        added_lookups += [(key, name.encode()) for name in change.added_lookups]
        dropped_pending += [(key, id_) for id_ in change.dropped_pending]
        added_pending += [(key, id_, at, lease) for id_, _, at in change.added_pending]
    return [
        *columns(5, records),
        *columns(2, dropped_lookups),
        *columns(2, added_lookups),
        *columns(2, dropped_pending),
        *columns(4, added_pending),
    ]


def columns(width: int, rows: Iterable[Sequence[object]]) -> list[list[object]]:
    """Rows as the arrays that `unnest` turns back into them."""
    return [list(column) for column in zip(*rows, strict=True)] or [[]] * width

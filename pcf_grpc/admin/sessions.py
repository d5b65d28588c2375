"""Finding, describing and ending live sessions of every type."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from pcf.v1 import admin_sessions_pb2 as api
from pcf_common.causes import Cause
from pcf_common.dnns import same_dnn
from pcf_common.problems import Problem
from pcf_grpc.admin.cutting import cut_to_fit
from pcf_grpc.admin.scanning import fill_page, rows_after
from pcf_grpc.admin.session_types import SESSION_TYPES
from pcf_grpc.admin.session_types.base import SessionType
from pcf_grpc.engine.ids import id_lookup
from pcf_grpc.engine.lag import LAGGING
from pcf_grpc.engine.pacing import NextRows
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.store import Row
from pcf_grpc.engine.transaction import Transaction
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.policy.reading.errors import quote, suggest
from pcf_grpc.subscriber.spellings import earlier_records

Tx = Transaction[Any, Inputs]


def sessions_in(tx: Tx) -> list[tuple[SessionType[Any], str]]:
    """The record's sessions: type by type, and then oldest first."""
    return [
        (session_type, session_id)
        for session_type in SESSION_TYPES
        if tx.key.startswith(session_type.kind.key(""))
        for session_id in sorted(
            session_type.ids(tx.record),
            key=lambda id_: (session_type.created_at(tx.record, id_), len(id_), id_),
        )
    ]


class Sessions:
    def __init__(self, records: Records[Inputs]) -> None:
        self._records = records

    async def page(self, request: api.ListSessionsRequest) -> api.ListSessionsResponse:
        types, subject = _types_named(request.type), request.subject.strip()
        response = api.ListSessionsResponse()

        async def take(row: Row) -> int:
            tx = self._records.view(self._records.kind_of(row.key), row.key, row)
            wanted: dict[SessionType[Any], list[str]] = {each: [] for each in types}
            for session_type, id_ in sessions_in(tx):
                if session_type in types and _is_wanted(
                    session_type, tx, id_, subject, request.dnn
                ):
                    wanted[session_type].append(id_)
            summaries = [
                summary
                for session_type, ids in wanted.items()
                if ids
                for summary in _summaries(session_type, tx, ids, request.lagging)
            ]
            response.sessions.extend(summaries)
            return sum(summary.ByteSize() for summary in summaries)

        if subject:
            next_rows = self._rows_of(await self._keys_about(types, subject))
        elif request.lagging:
            next_rows = self._rows_of(await self._records.store.find([LAGGING]))
        else:
            next_rows = partial(rows_after, self._records.store, [each.kind for each in types])
        response.next_page_token = await fill_page(next_rows, request.page_token, take)
        return response

    async def show(self, session_id: str) -> api.GetSessionResponse:
        session_type, tx = await self._read(session_id)
        shown = api.GetSessionResponse(
            session=_summaries(session_type, tx, [session_id])[0],
            facts=_named(session_type.facts(tx.record, session_id)),
            held=_named(session_type.held(tx.record, session_id)),
        )
        cut_to_fit([(each, "value") for each in (*shown.facts, *shown.held)])
        return shown

    async def explain(self, session_id: str) -> api.ExplainSessionResponse:
        session_type, tx = await self._read(session_id)
        summary = _summaries(session_type, tx, [session_id])[0]
        explanation = session_type.explain(tx, session_id)
        explanation.session.CopyFrom(summary)
        cut_to_fit(
            [(each, "value") for each in explanation.values]
            + [(each, "description") for each in explanation.pcc_rules]
        )
        return explanation

    async def terminate(self, session_id: str) -> api.SessionSummary:
        def end(tx: Tx) -> api.SessionSummary:
            session_type = _type_of(tx, session_id)
            summary = session_type.describe(tx.record, session_id)
            if not session_type.is_ending(tx.record, session_id):
                session_type.terminate(tx, session_id)
            is_gone = session_id not in session_type.ids(tx.record)
            summary.status = api.PEER_STATUS_UNSPECIFIED if is_gone else api.PEER_STATUS_ENDING
            return summary

        key = (await self._read(session_id))[1].key
        return await self._records.transact(self._records.kind_of(key), key, end)

    async def _read(self, session_id: str) -> tuple[SessionType[Any], Tx]:
        for key in await self._keys_with(session_id):
            tx = await self._records.read(self._records.kind_of(key), key)
            return _type_of(tx, session_id), tx
        raise _no_session(session_id)

    async def _keys_with(self, session_id: str) -> list[str]:
        is_id = session_id.isascii() and session_id.isdigit()
        return await self._records.store.find([id_lookup(session_id)]) if is_id else []

    async def _keys_about(self, types: Sequence[SessionType[Any]], subject: str) -> set[str]:
        keys = set(await self._keys_with(subject))
        keys.update(tx.key for tx in await earlier_records(self._records, subject))
        for session_type in types:
            keys.update(await session_type.find(self._records.store, subject))
        return keys

    def _rows_of(self, keys: Iterable[str]) -> NextRows:
        in_order = sorted(keys)

        async def next_rows(cursor: str, limit: int) -> list[Row]:
            for index in range(bisect_right(in_order, cursor), len(in_order)):
                if row := await self._records.store.load(in_order[index]):
                    return [row]
            return []

        return next_rows


def _types_named(name: str) -> Sequence[SessionType[Any]]:
    types = [each for each in SESSION_TYPES if name.lower() in ("", each.name)]
    if not types:
        advice = suggest(name, (each.name for each in SESSION_TYPES))
        detail = f"{quote(name)} is not a type of session; {advice}"
        raise Problem(Cause.OPTIONAL_IE_INCORRECT, detail, param="/type")
    return types


def _is_wanted(
    session_type: SessionType[Any], tx: Tx, session_id: str, subject: str, dnn: str
) -> bool:
    if dnn and not same_dnn(session_type.summary(tx.record, session_id).dnn, dnn):
        return False
    return subject in ("", session_id) or session_type.concerns(tx.record, session_id, subject)


def _summaries(
    session_type: SessionType[Any], tx: Tx, ids: list[str], only_lagging: bool = False
) -> list[api.SessionSummary]:
    lags = session_type.lags(tx, ids)
    summaries = [
        session_type.describe(tx.record, id_) for id_ in ids if lags[id_] or not only_lagging
    ]
    statuses = session_type.statuses(tx, [each.id for each in summaries if not each.status])
    for summary in summaries:
        summary.status = summary.status or statuses[summary.id]
        if lag := lags[summary.id]:
            summary.lag.CopyFrom(lag)
    return summaries


def _type_of(tx: Tx, session_id: str) -> SessionType[Any]:
    for session_type, each in sessions_in(tx):
        if each == session_id:
            return session_type
    raise _no_session(session_id)


def _no_session(session_id: str) -> Problem:
    return Problem(
        Cause.DATA_NOT_FOUND,
        f"no session has the id {quote(session_id)}; list the sessions to find it",
    )


def _named(values: dict[str, str]) -> list[api.NamedValue]:
    return [api.NamedValue(name=name, value=value) for name, value in values.items()]

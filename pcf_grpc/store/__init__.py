"""Durable storage."""

from pathlib import Path

from pcf_grpc.store.base import Change, Claim, Conflict, Lease, Pending, Row, Store, StoreError
from pcf_grpc.store.sqlite import SqliteStore

__all__ = [
    "Change",
    "Claim",
    "Conflict",
    "Lease",
    "Pending",
    "Row",
    "Store",
    "StoreError",
    "open_store",
]


async def open_store(database: str) -> Store:
    """Opens a path or an `sqlite://` URL, creating or migrating the schema as needed."""
    scheme, is_url, path = database.partition("://")
    if is_url and scheme != "sqlite":
        raise StoreError(f"database: {scheme}:// is not supported; give the path of an SQLite file")
    return SqliteStore(Path(path if is_url else database))

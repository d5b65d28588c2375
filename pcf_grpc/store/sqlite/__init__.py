"""The store on one SQLite file, for one core."""

from pcf_grpc.store.sqlite.store import SqliteStore

__all__ = ["SqliteStore"]

"""Connections set up for durable commits, and driver errors put in plain words."""

import os
import sqlite3
from pathlib import Path

from sqlalchemy import URL, Engine, QueuePool, create_engine

from fleetrel.errors import StoreError, UsageError, without_passwords
from fleetrel.files import SQLITE_MAGIC
from fleetrel.store.address import Address

RESTORE = "Restore it from a backup, and keep the damaged copy."


def patience() -> float:
    """Seconds to wait for another writer."""
    text = os.getenv("FLEETREL_BUSY_TIMEOUT") or "60"
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) <= 1e6:
        raise UsageError(f"FLEETREL_BUSY_TIMEOUT is {text!r}, but must be a number of seconds.")
    return float(text)


def check_file(path: Path, name: str, create: bool) -> None:
    """Refuse what SQLite would create, or would take for an empty database."""
    if path.is_dir():
        raise StoreError(f"{name} is a folder, not a fleetrel store.")
    if not path.exists():
        if not create:
            raise StoreError(
                f"There is no store at {name}. Check --db and FLEETREL_DB, "
                "or start one with: fleetrel fleet create NAME"
            )
        if not path.parent.is_dir():
            raise StoreError(f"Cannot create {name}: there is no folder {path.parent}.")
    elif not path.is_file() or 0 < path.stat().st_size < len(SQLITE_MAGIC):
        raise StoreError(f"{name} is not a fleetrel store.")
    # A file is never opened here to read its header: closing it would drop the POSIX locks of
    # every SQLite connection that this process has to it.
    elif path.stat().st_size % 512 and not _has_journal(path):
        raise StoreError(f"{name} is not a fleetrel store, or is damaged: it ends in mid-page.")


def _has_journal(path: Path) -> bool:
    return any(Path(f"{path}{suffix}").exists() for suffix in ("-wal", "-journal"))


def is_read_only(path: Path) -> bool:
    if not path.exists():
        return False
    writable = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
    return not writable or not path.stat().st_mode & 0o222


def is_frozen(path: Path) -> bool:
    """Whether to read without locks: WAL's side files cannot be made, and no writer has them."""
    return is_read_only(path) and not _has_journal(path)


def sqlite_engine(path: Path, create: bool) -> Engine:
    def connect() -> sqlite3.Connection:
        mode = "ro" if is_read_only(path) else "rwc" if create else "rw"
        connection = sqlite3.connect(
            f"{path.as_uri()}?mode={mode}&immutable={int(is_frozen(path))}",
            uri=True,
            timeout=patience(),
            isolation_level=None,  # Database emits BEGIN itself
            check_same_thread=False,
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute("PRAGMA journal_size_limit = 67108864")
        return connection

    return create_engine("sqlite://", creator=connect, poolclass=QueuePool, max_overflow=-1)


def postgres_engine(url: URL) -> Engine:
    settings = {"connect_timeout": "10", "application_name": "fleetrel"}
    try:
        return create_engine(
            url,
            connect_args={k: v for k, v in settings.items() if k not in url.query}
            # A prepared statement's generic plan cannot use a partial index or prune shards.
            | {"client_encoding": "utf8", "prepare_threshold": None},
            pool_pre_ping=True,
            max_overflow=-1,
            hide_parameters=True,
        )
    except ImportError:
        raise StoreError(
            "PostgreSQL needs the postgres extra. In the checkout: pip install '.[postgres]'"
        ) from None


def is_driver_error(error: BaseException) -> bool:
    return type(error).__module__.split(".")[0] in ("sqlite3", "psycopg")


def translate(error: BaseException, address: Address, committing: bool = False) -> StoreError:
    name = address.name
    detail = without_passwords(str(error).strip().partition("\n")[0]).rstrip(".")
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None) or ""
    if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_PROTOCOL", "55P03", "40P01")):
        text = (
            f"The store {name} is busy: another writer held it for over {patience():g} s. "
            "Nothing was changed. Try again, or wait longer with FLEETREL_BUSY_TIMEOUT=SECONDS."
        )
    elif code.startswith("SQLITE_NOTADB"):
        text = f"{name} is not a fleetrel store, or its first page is damaged."
    elif code.startswith(("SQLITE_CORRUPT", "XX001", "XX002")) or "decode to UTF-8" in detail:
        text = f"The store {name} is damaged ({detail}). {RESTORE}"
    elif code.startswith(("SQLITE_FULL", "SQLITE_IOERR", "53100")):
        text = (
            f"The disk of {name} is full or failing, or a file-size limit was reached "
            f"({detail}). Nothing was changed. Make room and try again."
        )
    elif code.startswith(("SQLITE_READONLY", "25006")):
        text = f"The store {name} is read-only here. Nothing was changed."
    elif code == "42501":
        text = f"This role may not do that in {name} ({detail}). Nothing was changed."
    elif address.url and committing:
        text = (
            f"The connection to {name} failed during the commit ({detail}). The write is there "
            "whole or not at all: look with `fleetrel history` before logging it again."
        )
    elif address.url and (not code or code.startswith(("08", "57P"))):
        text = (
            f"Cannot reach the store {name}: {detail}. Nothing was changed. "
            "Check that the server is running, and the host, port, database and user."
        )
    else:
        text = f"The store {name} cannot be used: {detail}. Nothing was changed."
    return StoreError(text)

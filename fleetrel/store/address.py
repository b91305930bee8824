"""Where a store is: a SQLite path or a PostgreSQL URL."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from fleetrel.errors import StoreError, without_passwords

Target = str | os.PathLike[str] | None
_FORMS = "Give a file's path, or postgresql://USER:PASSWORD@HOST:PORT/DATABASE."


@dataclass(frozen=True)
class Address:
    name: str
    """Safe to show: it holds no password."""
    path: Path | None = None
    url: URL | None = field(default=None, repr=False)


def locate(target: Target) -> Address:
    text = os.fspath(target) if target is not None else os.getenv("FLEETREL_DB") or "fleetrel.db"
    if not re.match(r"(?i)\w[\w+]+://|postgres(ql)?[:+]|.*password\s*=", text):
        return _file(text)
    # A malformed URL is never echoed, as there is no telling which part of it is the password.
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise StoreError(f"The store's address cannot be read. {_FORMS}") from None
    backend = url.get_backend_name()
    if backend == "sqlite":
        return _file(url.database or "")
    if backend not in ("postgresql", "postgres"):
        raise StoreError(f"A store is SQLite or PostgreSQL, not {backend}. {_FORMS}")
    if text.count("@") > 1:
        raise StoreError("The store's URL has more than one @. In a password, write @ as %40.")
    shown = url.difference_update_query(["password", "sslpassword"]).render_as_string()
    return Address(without_passwords(shown), url=url.set(drivername="postgresql+psycopg"))


def _file(text: str) -> Address:
    if text in ("", ":memory:"):
        raise StoreError(f"A store must be kept somewhere. {_FORMS}")
    return Address(text, path=Path(os.path.realpath(os.path.expanduser(text))))

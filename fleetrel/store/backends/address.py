"""Where a store is: a SQLite path, or a PostgreSQL server in any form that libpq takes."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote, urlencode

from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from fleetrel.errors import StoreError
from fleetrel.files import user_path

Target = str | os.PathLike[str] | None
_FORMS = (
    "Give a file's path, postgresql://USER@HOST:PORT/DATABASE, "
    'or "host=HOST dbname=DATABASE user=USER".'
)
# Echoes no part of the address, as there is no telling which part is a password.
_UNREADABLE = f"The store's address cannot be read. {_FORMS}"
_SECRET = re.compile("password|secret|_key$")
_MISTYPED_URL = re.compile(
    r"(?i)\w\w://|^postgres(ql)?[:+]|password\s*="
    r"|\w\w:[^/\\]+@"  # a login with no scheme before it
    r"|^[\w.-]{2,}:\d{4,5}(/|$)"  # a host and port with none
)
# libpq's keywords, and those of other drivers, which are refused rather than taken for a file.
_KEYWORD = (
    r"(host(addr)?|port|dbname|user(name)?|pass(word|file)|service|options|replication"
    r"|(ssl|gss|krb|keepalives|require|oauth|scram|tcp_|channel_|client_|connect_)\w*"
    r"|\w*(application_name|session_attrs|balance_hosts|protocol_version)"
    r"|server|database|data source|driver|dsn)\s*="
)
_KEYWORDS = re.compile(rf"(?i)(\w[\w ]*=.*[\s;])?{_KEYWORD}")
_QUERY = re.compile(rf"\?(?=[^@]*$|([^@]*&)?{_KEYWORD})")


@dataclass(frozen=True)
class Address:
    name: str
    """Safe to show: it holds no password."""
    path: Path | None = None
    server: dict[str, str] | None = field(default=None, repr=False)
    """libpq's connection parameters."""


def locate(target: Target) -> Address:
    given = os.fspath(target) if target is not None else os.getenv("FLEETREL_DB") or "fleetrel.db"
    text = given.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        text = text[1:-1].strip()  # cmd.exe keeps the quotes of `set FLEETREL_DB="..."`
    if scheme := re.match(r"(\w\w+)(\+\w+)?://", text):
        return _url(scheme[1].lower(), text, text[scheme.end() :])
    if _KEYWORDS.match(text):
        if isinstance(target, os.PathLike) or os.path.isfile(given):
            return _file_like_keywords(given)
        return _server(_parsed(text))
    if _MISTYPED_URL.search(text) and not os.path.isfile(given):
        raise StoreError(_UNREADABLE)
    return _file(given)


def _file(text: str) -> Address:
    if text in ("", ":memory:"):
        raise StoreError(f"A store must be kept somewhere. {_FORMS}")
    return Address(text, path=Path(os.path.realpath(user_path(text))))


def _file_like_keywords(text: str) -> Address:
    """`user=ann.db` is a file. Events in a file named `host=a dbname=b` must not be passed over."""
    if text.count("=") == 1 and not _SECRET.search(text):
        return _file(text)
    raise StoreError(
        "The store's address names a server, but also a file in this folder. To use the file, put "
        "./ before its name. To use the server, rename the file; `fleetrel db copy` moves its "
        "events there."
    )


def _url(backend: str, text: str, rest: str) -> Address:
    if backend == "sqlite":
        try:
            return _file(make_url(text).database or "")
        except (ArgumentError, ValueError):
            raise StoreError(_UNREADABLE) from None
    if backend not in ("postgresql", "postgres"):
        raise StoreError(f"A store is SQLite or PostgreSQL, not {backend}. {_FORMS}")
    # The login and the query are cut off first, as a password in either may hold a bare ? / or @.
    cut = _QUERY.search(rest)
    place, query = (rest[: cut.start()], rest[cut.end() :]) if cut else (rest, "")
    if place.count("@") > 1:
        raise StoreError("The store's URL has more than one @. In a password, write @ as %40.")
    login, _, place = place.rpartition("@")
    user, _, password = login.partition(":")
    hosts, _, database = place.partition("/")
    settings = _parsed(f"postgresql://{hosts}")
    parts = {"user": user, "password": password, "dbname": database}
    settings |= {name: unquote(value) for name, value in parts.items() if value}
    return _server(_parsed(**settings | _query(query)))


def _query(query: str) -> dict[str, str]:
    """Also takes SQLAlchemy's way to give several hosts: `host=a:5432&host=b:5433`."""
    try:
        pairs = parse_qsl(query.strip("&"), strict_parsing=bool(query.strip("&")))
    except ValueError:
        raise StoreError(_UNREADABLE) from None
    settings = dict(pairs)
    settings.pop("prepare_threshold", None)  # psycopg's own, which fleetrel always turns off
    if hosts := [_host_and_port(value) for name, value in pairs if name == "host"]:
        settings["host"] = ",".join(host for host, _ in hosts)
    if any(port for _, port in hosts):
        settings["port"] = ",".join(port for _, port in hosts)
    return settings


def _host_and_port(text: str) -> tuple[str, str]:
    host, _, port = text.partition(":")
    return (host, port) if port.isdecimal() else (text, "")


def _parsed(text: str = "", /, **settings: str) -> dict[str, str]:
    """As libpq itself reads it."""
    try:
        from psycopg import Error
        from psycopg.conninfo import conninfo_to_dict, make_conninfo
    except ImportError:
        raise StoreError(
            'PostgreSQL needs the postgres extra. In the checkout: pip install ".[postgres]"'
        ) from None
    try:
        parsed = conninfo_to_dict(make_conninfo(text, **settings))
    except TypeError:  # a setting named conninfo
        raise StoreError(_UNREADABLE) from None
    except (Error, UnicodeError) as error:
        if re.search("(?i)pass|pw|secret|key|[:@]", " ".join([text, *settings])):
            raise StoreError(_UNREADABLE) from None
        cause = str(error).strip()
        raise StoreError(f"The store's address cannot be read: {cause}. {_FORMS}") from None
    return {name: str(value) for name, value in parsed.items()}


def _server(settings: dict[str, str]) -> Address:
    named = " ".join(settings.get(name, "") for name in ("host", "user", "dbname"))
    # `sslmode= password=x` is one setting to libpq, and would be shown as such.
    shown = " ".join(value for name, value in settings.items() if not _SECRET.search(name))
    misplaced = re.search("=|://", named) or re.search(r"(?i)(password|pwd|secret)\s*=", shown)
    if misplaced or not re.fullmatch(r"[\d, ]*", settings.get("port", "")):
        raise StoreError(_UNREADABLE)
    return Address(_name(settings), server=settings)


def _name(settings: dict[str, str]) -> str:
    """As a URL, whatever form it was given in."""
    rest = {name: value for name, value in sorted(settings.items()) if not _SECRET.search(name)}
    login = place = ""
    if "user" in rest:
        login = quote(rest.pop("user"), safe="") + (":***@" if "password" in settings else "@")
    if re.fullmatch(r"[\w.-]+", rest.get("host", "")):
        place = rest.pop("host") + (f":{rest.pop('port')}" if "port" in rest else "")
    database = rest.pop("dbname", "")
    query = f"?{urlencode(rest, safe='/,', quote_via=quote)}" if rest else ""
    return f"postgresql://{login}{place}/{database}{query}"

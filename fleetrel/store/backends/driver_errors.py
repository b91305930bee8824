"""Driver errors put in plain words."""

from fleetrel.errors import StoreError, UncertainWrite, without_passwords
from fleetrel.store.backends.address import Address
from fleetrel.store.backends.waiting import busy_timeout


def damaged(name: str, detail: str) -> StoreError:
    return StoreError(
        f"The store {name} is damaged ({detail}). "
        "Restore it from a backup, and keep the damaged copy."
    )


def is_driver_error(error: BaseException, address: Address) -> bool:
    """Whether this store's driver raised it. A copy has two stores open."""
    return type(error).__module__.split(".")[0] == ("sqlite3" if address.path else "psycopg")


def translate(error: BaseException, address: Address, committing: bool = False) -> StoreError:
    name = address.name
    detail = without_passwords(str(error).strip().partition("\n")[0]).rstrip(".")
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None) or ""
    if committing and _leaves_doubt(code, address):
        return UncertainWrite(
            f"The commit to {name} was not confirmed ({detail}). The write is there whole or not "
            "at all: look with `fleetrel history` before logging it again."
        )
    if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_PROTOCOL", "55P03", "40P01")):
        text = (
            f"The store {name} is busy: another writer held it for over {busy_timeout():g} s. "
            "Nothing was changed. Try again, or wait longer with FLEETREL_BUSY_TIMEOUT=SECONDS."
        )
    elif code.startswith("SQLITE_NOTADB"):
        text = f"{name} is not a fleetrel store, or its first page is damaged."
    elif code.startswith(("SQLITE_CORRUPT", "XX001", "XX002")) or "decode to UTF-8" in detail:
        return damaged(name, detail)
    elif code.startswith(("SQLITE_FULL", "SQLITE_IOERR", "53100")):
        text = (
            f"The disk of {name} is full or failing, or a file-size limit was reached "
            f"({detail}). Nothing was changed. Make room and try again."
        )
    elif code.startswith(("SQLITE_READONLY", "25006")):
        text = f"The store {name} is read-only here. Nothing was changed."
    elif code == "3F000":
        text = (
            f"No schema on the search path of {name} exists and is open to this role. "
            "Make it with CREATE SCHEMA, or grant its use. Nothing was changed."
        )
    elif code == "42501":
        text = f"This role may not do that in {name} ({detail}). Nothing was changed."
    elif address.server is not None and (not code or code.startswith(("08", "57P"))):
        text = (
            f"Cannot reach the store {name}: {detail}. Nothing was changed. "
            "Check that the server is running, and the host, port, database and user."
        )
    else:
        text = f"The store {name} cannot be used: {detail}. Nothing was changed."
    return StoreError(text)


def _leaves_doubt(code: str, address: Address) -> bool:
    """Whether a commit that fails this way may have been recorded all the same."""
    if address.path:  # a commit's last frame, once in the WAL, counts at the next recovery
        return code.startswith("SQLITE_IOERR") and code != "SQLITE_IOERR_WRITE"
    return not code.startswith(("23", "25", "40001", "40P01", "42", "55P03"))

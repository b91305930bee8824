"""How long to wait for another writer."""

import os

from fleetrel.errors import UsageError


def busy_timeout() -> float:
    """In seconds."""
    text = os.getenv("FLEETREL_BUSY_TIMEOUT") or "60"
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) <= 1e6:
        raise UsageError(f"FLEETREL_BUSY_TIMEOUT is {text!r}, but must be a number of seconds.")
    return float(text)

"""What must be tidied when the process ends without unwinding, as it does on Ctrl-C."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_pending: dict[object, Callable[[], None]] = {}


@contextmanager
def on_stop(action: Callable[[], None]) -> Iterator[None]:
    """Have `tidy_up` call `action`, if the process is stopped inside the block."""
    key = object()
    _pending[key] = action
    try:
        yield
    finally:
        _pending.pop(key, None)


def tidy_up() -> None:
    """The latest first. Each action runs once, even if a second Ctrl-C calls this again."""
    while _pending:
        with suppress(Exception):
            _pending.popitem()[1]()

"""The errors that fleetrel raises on purpose, and the wording that they share."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from fleetrel.python_wording import in_python


class FleetrelError(Exception):
    """Something that the user can put right. The message says what and where.

    Parameters
    ----------
    message
        As the command line prints it. It is kept as `message`, and str() gives it with Python's
        arguments in place of options.
    """

    def __init__(self, message: str = "", *more: object) -> None:
        super().__init__(in_python(message) if isinstance(message, str) else message, *more)
        self.message = message


class DataError(FleetrelError, ValueError):
    """A value, a file or a history that is refused."""


class UsageError(DataError):
    """Options that are malformed or that contradict each other."""


class EstimationError(DataError):
    """The sample cannot support the method asked for."""


class StoreError(FleetrelError):
    """The store cannot be used."""


class UncertainWrite(StoreError):
    """A commit was not confirmed. The write is in the store whole, or not at all."""


class MissingPackage(FleetrelError, ImportError):
    """An optional package is needed, and is not installed."""


class Problem(NamedTuple):
    """One refused row. Rows with the same `cause` are reported together."""

    line: int | None
    cause: str
    detail: str
    advice: str = ""


LINES_IN_A_FILE = 10**9
"""In a batch of several files, each file's lines are numbered on from a multiple of this. The
batch's source has their names, one to a line."""


def file_of(line: int | None) -> int:
    return (line or 0) // LINES_IN_A_FILE


def located(source: str, line: int) -> tuple[str, int]:
    """The file, and the line in it."""
    names = source.split("\n")
    return names[min(file_of(line), len(names) - 1)], line % LINES_IN_A_FILE


def line_named(line: int | None) -> str:
    """Where the files' names are not to hand."""
    number, own = divmod(line or 0, LINES_IN_A_FILE)
    return f"line {own}" + f" of file {number + 1}" * bool(number)


def files_named(source: str) -> str:
    first, *others = source.split("\n")
    return f"{first} and {counted(len(others), 'more file')}" if others else first


def refusal(problems: list[Problem], source: str, shown: int = 3) -> str:
    """All problems by cause, the commonest first, with the first few lines of each."""
    groups: dict[str, list[Problem]] = {}
    for problem in sorted(problems, key=lambda p: p.line or 0):
        groups.setdefault(problem.cause, []).append(problem)

    def place(problem: Problem) -> str:
        return "{} line {}: ".format(*located(source, problem.line)) if problem.line else ""

    if len(problems) == 1:
        return f"{place(problems[0])}{problems[0].detail}\n{problems[0].advice}".rstrip()
    lines = []
    for cause, group in sorted(groups.items(), key=lambda item: -len(item[1])):
        lines.append(f"{cause}: {counted(len(group), 'row')}")
        lines += [f"  {place(problem)}{problem.detail}" for problem in group[:shown]]
        if len(group) > shown:
            lines.append(f"  and {len(group) - shown:,} more")
        if group[0].advice:
            lines.append(f"  {group[0].advice}")
    return "\n".join(lines)


def counted(number: float, noun: str, plural: str = "") -> str:
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


def listing(names: Iterable[object], most: int = 20) -> str:
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest or "none"


def quoted(value: object) -> str:
    """A user's value inside a message: in quotes, escaped, and cut if it is long."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def choose(option: str, value: str, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"{option} is {quoted(value)}, but must be one of {listing(choices)}.")
    return value


def without_passwords(text: str) -> str:
    """For a message that may echo an address. It errs toward hiding too much."""
    text = re.sub(r"(?i)((?:password|pwd|secret)\s*=\s*).*", r"\1***", text)
    return re.sub(r"((?:\w\w:/|//)/*[^\s:/]*:)(\S*@|(?!\d+\b).*@)", r"\1***@", text)

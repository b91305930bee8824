"""The downtime and cost of a failure or a service, in any layout."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from fleetrel.domain.amending import downtime_until
from fleetrel.errors import DataError, listing, quoted
from fleetrel.intake.fields.plan import Plan
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.values.cells import says_empty
from fleetrel.intake.values.dates import looks_like_month
from fleetrel.intake.values.measures import split_unit
from fleetrel.intake.values.money import currencies_of
from fleetrel.intake.values.numbers import CURRENCY
from fleetrel.intake.values.placeholders import means_no_date
from fleetrel.intake.values.words import HEADERS

COST_FIELDS = ("downtime", "restored", "cost")

_FIGURE = re.compile(r"(?i)\(?[-−+]?[\d.,:'’\s]+(e[-+]?\d+)?\)?|\d+ days?, [\d:.]+")


def other_than_costs(fields: Iterable[str]) -> list[str]:
    """Return the fields that a header alone settles. `recognise_costs` sees to the rest."""
    return [name for name in fields if name not in COST_FIELDS]


def recognise_costs(grid: Grid, plan: Plan, suits: Callable[[int], bool] = lambda _: True) -> None:
    """These columns are not needed, so a doubtful one is left out, with a note."""
    for name in filter(plan.is_open, COST_FIELDS):
        found = plan.ignored_named(grid, HEADERS[name])
        found = found or plan.ignored_with_unit(grid, name, {*HEADERS[name], "down"})
        reads = _is_date if name == "restored" else _is_figure
        if len(found) == 1 and all(map(reads, grid.examples(found[0]))) and suits(found[0]):
            plan.columns[name] = found[0]
        elif found:
            plan.notes.append(
                f"{listing(quoted(grid.header[i]) for i in found)} may hold the {name}, but was "
                f"not plain enough to be taken unasked. If it does, give --map {name}=COLUMN."
            )


def _is_date(text: str) -> bool:
    return looks_like_month(text) or says_empty(text) or means_no_date(text)


def _is_figure(text: str) -> bool:
    number = split_unit(unicodedata.normalize("NFKC", text))[0]
    return says_empty(text) or bool(_FIGURE.fullmatch(CURRENCY.sub("", number)))


def downtimes(fields: FieldReader, stopped: Iterable[int | None]) -> Sequence[Any]:
    """In ticks of an hour: as given, or else from when each row `stopped` until it was restored."""
    if not fields.plan.has("restored"):
        return fields.numbers("downtime")
    hours, restored = list(fields.numbers("downtime")), fields.dates("restored")
    for row, (back, at) in enumerate(zip(restored, stopped, strict=False)):
        if back is not None and hours[row] is None and at is not None:
            try:
                hours[row] = downtime_until(at, back)
            except DataError as error:
                detail = f"{fields.title('restored')}: {error.message}"
                fields.refuse(row, "restored too early", detail, "To ignore it: --map restored=")
    return hours


def costs(fields: FieldReader) -> Sequence[Any]:
    cells = set(fields.telling_numbers("cost")) if fields.plan.has("cost") else ()
    if len(signs := {sign for cell in cells for sign in currencies_of(cell)}) > 1:
        raise DataError(
            f"{fields.grid.source}, {fields.title('cost')}: it has several currencies "
            f"({listing(sorted(signs))}). Convert them to one, or ignore it with --map cost="
        )
    return fields.numbers("cost")

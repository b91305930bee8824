"""Reading a column of dates."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from fleetrel.domain.columns import is_long
from fleetrel.domain.times import format_instant, format_time, parse_time
from fleetrel.errors import DataError, listing
from fleetrel.intake.fields.placeholders import screen_placeholders
from fleetrel.intake.fields.typed import TypedFields, remaining
from fleetrel.intake.values.cells import Cell, text_of
from fleetrel.intake.values.dates import ORDERS, DateReader, Unsettled
from fleetrel.intake.values.placeholders import FAR_FUTURE, means_no_date

if TYPE_CHECKING:
    from fleetrel.domain.packed import Texts

_DATE_FIELDS = ("at", "installed", "failed", "removed", "restored")
_FAR_FUTURE = parse_time(FAR_FUTURE)

CellReader = Callable[[Cell], int | None]


class DateFields(TypedFields):
    def date_reader(self) -> DateReader:
        """Return a reader that follows --date-format, --timezone and --value."""
        return DateReader(self.options.date_format, self.options.timezone, self.rename)

    def dates(self, name: str, cells: Sequence[Cell] | None = None) -> Sequence[int | None]:
        """Return a field's instants. `cells` stand in for its column, if they are given."""
        reader = self.date_reader()
        read = self.typed(name, partial(_unless_no_date, reader.read))
        values = self._settled(name, reader, partial(self._instants, name, read, cells))

        def plain(cell: Cell) -> Cell:
            if cells is not None:  # a time of day follows from another column
                order = reader.order or self.options.date_format
                return format_time(DateReader(order, None, self.rename).read(text_of(cell)))
            if (instant := read(cell)) is None:
                return cell
            return format_instant(instant) if reader.zone else format_time(instant)

        self._keep_plain_form(name, reader, plain)
        return screen_placeholders(self, name, values, reader)

    def days(self, name: str) -> Sequence[int | None]:
        """Return a field's local days, each as its midnight in UTC."""
        reader = self.date_reader()
        read = self.typed(name, partial(_unless_no_date, reader.day))
        values = self._settled(name, reader, partial(self._convert_dates, name, read))

        def plain(cell: Cell) -> Cell:
            day = read(cell)
            return cell if day is None else format_time(day)

        self._keep_plain_form(name, reader, plain)
        reader.zone = None  # the values are local already
        return screen_placeholders(self, name, values, reader)

    def settle_dates(self, name: str, reader: DateReader, others: Iterable[str]) -> None:
        """Set the reader's order by the column's own values, or else by the file's other dates."""
        own = list(self._distinct_dates([name]))
        against = reader.settle(own)
        left = remaining(against)
        if len(left) > 1:
            wider = remaining(reader.settle([*own, *others]))
            left = wider if len(wider) == 1 else left
        if len(left) == 1:
            reader.order = left[0]
            self.habits["date_format"].add(left[0])
            return
        if left:
            example = next((t for t in own if len(remaining(reader.settle([t]))) > 1), None)
            story = f"{self.cite(name, example)} could be {' or '.join(ORDERS[o] for o in left)}"
        else:
            day, month = (self.cite(name, against[order]) for order in ("mdy", "dmy"))
            story = f"{day} is day first, but {month} is month first"
        raise DataError(
            f"{self.grid.source}, {self.title(name)}: {story}. "
            "Give the order with --date-format dmy, mdy or ymd."
        )

    def _settled(
        self, name: str, reader: DateReader, read_column: Callable[[], Sequence[int | None]]
    ) -> Sequence[int | None]:
        """Read the column, and read it again if the order of day and month had to be settled."""
        try:
            values = read_column()
        except Unsettled:
            self.settle_dates(name, reader, self._distinct_dates(_DATE_FIELDS))
            values = read_column()
        if reader.read_as:
            self.read_as[self.title(name)] = listing(sorted(reader.read_as))
        return values

    def _keep_plain_form(
        self, name: str, reader: DateReader, plain: Callable[[Cell], Cell]
    ) -> None:
        if name in self.plan.columns and (reader.order or reader.pattern):
            self.plain_forms[self.plan.columns[name]] = plain

    def _distinct_dates(self, names: Sequence[str]) -> Iterator[str]:
        yield from self.distinct_texts(*map(self._telling, filter(self.plan.has, names)))

    def _telling(self, name: str) -> Sequence[Cell]:
        """Return the cells that can show how the field is written."""
        cells = self.raw(name)
        if (texts := self._with_times(cells)) is None:
            return cells
        from fleetrel.intake.values import times_of_day

        return texts.take(times_of_day.unlike_rows(texts))

    def _with_times(self, cells: Sequence[Cell]) -> "Texts | None":
        """Return a long column as text, if times of day make most of its cells distinct."""
        if not is_long(cells) or any(":" in word for word in self.renamed):
            return None
        from fleetrel.intake.tables.packing import varied_texts

        return varied_texts(cells)

    def _convert_dates(
        self,
        name: str,
        read: CellReader,
        cells: Sequence[Cell] | None = None,
        rows: Sequence[int] | None = None,
    ) -> Sequence[int | None]:
        advice = "Mend it, or describe it with --date-format."
        return self.convert(name, read, "unreadable date", advice, cells, rows)

    def _instants(
        self, name: str, read: CellReader, cells: Sequence[Cell] | None
    ) -> Sequence[int | None]:
        convert = partial(self._convert_dates, name, read)
        given = self.raw(name) if cells is None else cells
        if (cells is None and not self.plan.has(name)) or not (texts := self._with_times(given)):
            return convert(cells)
        from fleetrel.domain.packed import Numbers
        from fleetrel.intake.values import times_of_day

        found = Numbers(times_of_day.instants(texts, read))
        left = Numbers((~found.given).nonzero()[0])
        found.array[left.array] = Numbers.of(convert(texts.take(left), left)).array
        return found if self.is_packed else found.unpacked()


def _unless_no_date(read: Callable[[str], int], text: str) -> int | None:
    """Read a date, or return None for text such as 9999-12-31. An ordinary date pays nothing."""
    try:
        instant = read(text)
    except (DataError, Unsettled):
        if means_no_date(text):
            return None
        raise
    return None if instant >= _FAR_FUTURE and means_no_date(text) else instant

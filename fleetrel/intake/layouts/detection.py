"""Telling a file's layout from its header, its first rows and the options."""

from fleetrel.domain.events import INSTALL, METER, FleetSpec
from fleetrel.errors import DataError, UsageError, listing
from fleetrel.inputs import FLAGS
from fleetrel.intake.layouts import LAYOUTS
from fleetrel.intake.layouts.units import STAGE_METERS
from fleetrel.intake.options import Options
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.values.cells import NOT_A_VALUE, as_code
from fleetrel.intake.values.dates import looks_like_month
from fleetrel.intake.values.measures import without_unit
from fleetrel.intake.values.words import (
    EVENT_WORDS,
    HEADERS,
    LIFE_AGES,
    TAG_PREFIX,
    WEAK_HEADERS,
    bare_key,
    key,
)


def detect_layout(grid: Grid, fleet: FleetSpec, options: Options) -> str:
    signs = _Signs(grid, fleet, options)
    possible = [
        name for name, layout in LAYOUTS.items() if signs.said <= {*layout.fields, *layout.aliases}
    ]
    for name in signs.suggested():
        if name in possible:
            return name
    if len(others := [name for name in possible if name != "snapshots"] or possible) == 1:
        return others[0]
    if not possible:
        raise UsageError(
            f"No layout has all of the fields {listing(sorted(signs.said))}. See fleetrel import "
            "--help."
        )
    raise DataError(
        f"Cannot tell the layout of {grid.source}. {grid.describe()}\nName the columns with --map "
        "FIELD=COLUMN: unit, event and at for events; unit and installed for units; age and "
        "status for lives. For a list of units and their tags, give --set event=tag."
    )


class _Signs:
    def __init__(self, grid: Grid, fleet: FleetSpec, options: Options) -> None:
        self.grid, self.options = grid, options
        given = (name.strip().lower() for name in (*options.map, *options.set))
        self.said = {name for name in given if not name.startswith(TAG_PREFIX)}
        self.keys = [bare_key(name) for name in grid.header]
        event_columns = self._event_columns()
        self.has_event = bool(event_columns) or "event" in self.said
        self.has_installs = self._any_install(event_columns)
        self.has_unit = self.has("unit", HEADERS["unit"] | WEAK_HEADERS["unit"])
        stems = map(without_unit, grid.header if fleet.clock == METER else ())
        self.has_age = self.has("age", LIFE_AGES) or not LIFE_AGES.isdisjoint(stems)
        self.has_meter_age = fleet.clock == METER and self.has_age

    def has(self, field: str, headers: frozenset[str] | None = None) -> bool:
        return field in self.said or not (headers or HEADERS[field]).isdisjoint(self.keys)

    def _event_columns(self) -> list[int]:
        headers = HEADERS["event"] | WEAK_HEADERS["event"]
        mapped = [column for name, column in self.options.map.items() if key(name) == "event"]
        named = [i for i, each in enumerate(self.keys) if each in headers]
        return named + [self.grid.find(column) for column in mapped if column]

    def _any_install(self, columns: list[int]) -> bool:
        renamed = {key(as_code(old)): key(new) for old, new in self.options.values.items()}
        told = {key(as_code(text)) for column in columns for text in self.grid.examples(column)}
        # "In service" is as likely to be a unit's status as an event.
        meant = {renamed.get(word, word) for word in told} - {"inservice"}
        return INSTALL in map(EVENT_WORDS.get, meant)

    def suggested(self) -> list[str]:
        """The layouts that the file looks like, the strongest sign first."""
        signs = [
            ("lives", "age" in self.said and not self.has_installs and not self.has("at")),
            ("nevada", self._is_a_chart()),
            ("units", self._has_spells() and "event" not in self.said and not self.has_installs),
            ("snapshots", self._is_an_inventory()),
            ("events", self._is_a_log()),
            ("lives", self.has_age),
            ("units", self.has("failed") and self.has_unit),
        ]
        return [name for name, shown in signs if shown]

    def _is_a_chart(self) -> bool:
        months = sum(map(looks_like_month, self.grid.header[2:]))
        return months > 1 or (self.has("shipped") and not self.has_unit)

    def _has_spells(self) -> bool:
        if any(map(self.has, ("installed", *STAGE_METERS))):
            return True
        if self.has("removed") and not self.has_event:
            return True
        starts = self.has("installed", WEAK_HEADERS["installed"])
        return starts and self.has_unit and not self.has("at") and not self.has_meter_age

    def _is_an_inventory(self) -> bool:
        """A date, and a flag for failure."""
        named = [i for i, each in enumerate(self.keys) if each in HEADERS["failed"]]
        named += [
            self.grid.find(c) for f, c in self.options.map.items() if c and key(f) == "failed"
        ]
        texts = [text for column in named for text in self.grid.examples(column)]
        values = [as_code(text).lower() for text in texts if text not in NOT_A_VALUE]
        flagged = bool(values or (named and not self.grid.top)) and all(
            value in FLAGS for value in values
        )
        return flagged and self.has_unit and self.has("at") and not self.has_event

    def _is_a_log(self) -> bool:
        if self.has_installs or self.has("at") or self.has("meter") or "event" in self.options.set:
            return True
        could_be_lives = self.has_meter_age and self.options.assume_install is None
        return self.has_unit and self.has_event and not could_be_lives

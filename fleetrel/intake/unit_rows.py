"""The units layout: a row is a spell in service."""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from fleetrel.domain.events import (
    CHECK,
    FAILURE,
    INSTALL,
    METER,
    REMOVAL,
    UNKNOWN_MODE,
    Event,
    FleetSpec,
)
from fleetrel.domain.times import DAY
from fleetrel.errors import quoted
from fleetrel.intake.fields import BadRow, Fields
from fleetrel.intake.words import FAILING, NO_MODE, is_valueless, key, text_of

_NUMBER = re.compile(r"[\d ']*([.,]\d*)?|\d{1,3}([., ]\d{3})+([.,]\d+)?")
_STAGES = ("installed", "failed", "removed")


class Moment(NamedTuple):
    at: int | None = None
    meter: int | None = None

    def __bool__(self) -> bool:
        return self.at is not None or self.meter is not None

    def filled_from(self, other: "Moment") -> "Moment":
        return Moment(*(b if a is None else a for a, b in zip(self, other, strict=True)))


_NEVER = Moment()


class _Spell(NamedTuple):
    unit: str
    installed: Moment
    failed: Moment
    removed: Moment
    last: Moment
    """When it was last seen. Its reading is the one at the spell's end, if it has ended."""
    status: str | None
    mode: str | None
    reason: str | None
    entry: int | None
    found: bool | None
    tags: str | None
    note: str | None


def read_units(fields: Fields, fleet: FleetSpec, assumed: Moment | None) -> Iterator[Event]:
    statuses = fields.statuses()
    columns = (
        fields.units(),
        *(_moments(fields, stage, fleet) for stage in _STAGES),
        map(Moment, fields.dates("at"), fields.numbers("meter")),
        statuses,
        fields.modes(),
        fields.texts("reason"),
        fields.numbers("entry"),
        fields.flags("found"),
        fields.tags(),
        fields.texts("note"),
    )
    events = partial(_events, fleet, assumed, fields)
    return fields.expand(map(_Spell._make, zip(*columns, strict=True)), statuses, events)


def _moments(fields: Fields, stage: str, fleet: FleetSpec) -> Iterator[Moment]:
    """On a meter, a column of plain numbers holds readings, unless other columns do."""
    plan = fields.plan
    if fleet.clock == METER and plan.has(stage):
        cells = [cell for cell in set(fields.raw(stage)) if not is_valueless(cell)]
        texts = list(filter(None, map(text_of, cells)))
        others = any(plan.has(f"{each}_meter") for each in _STAGES)
        serials = plan.has("meter") and all(re.fullmatch(r"[2-5]\d{4}(\.\d+)?", t) for t in texts)
        if all(map(_NUMBER.fullmatch, texts)) and not others and not serials:
            fields.habits[fields.title(stage)] = "meter readings"
            return (Moment(meter=reading) for reading in fields.numbers(stage))
    return map(Moment, fields.dates(stage), fields.numbers(f"{stage}_meter"))


def _real_mode(spell: _Spell) -> str:
    return spell.mode if spell.mode and key(spell.mode) not in NO_MODE else ""


def _ended(spell: _Spell, metered: bool, fields: Fields) -> _Spell:
    """Give a spell's one end to the event that its status names, or else its mode."""
    plan = fields.plan
    if plan.status_advises and spell.status not in (*FAILING, REMOVAL):
        return spell._replace(status=None)
    if not any(map(plan.has, ("status", "failed", "failed_meter"))) and _real_mode(spell):
        fields.habits[fields.title("mode")] = "a spell with a mode ended in failure"
        spell = spell._replace(status=FAILURE)
    if spell.status in FAILING and not spell.failed:
        found = spell.found or spell.status != FAILURE or None
        if metered and not spell.removed:
            return spell._replace(failed=spell.last, last=_NEVER, found=found)
        return spell._replace(failed=spell.removed, removed=_NEVER, found=found)
    if spell.status == CHECK and spell.removed:
        return spell._replace(last=spell.removed.filled_from(spell.last), removed=_NEVER)
    if spell.status == REMOVAL and metered and not spell.removed:
        return spell._replace(removed=spell.last, last=_NEVER)
    return spell


def _check(spell: _Spell, needs_status: bool) -> None:
    if spell.failed:
        return
    mode = "" if spell.status else _real_mode(spell)
    if mode or spell.status in FAILING:
        told = f"has the mode {quoted(mode)}" if mode else "is marked failed"
        advice = "Give its date or reading. To ignore a column: --map status= or --map mode="
        raise BadRow("failure with no date", f"{spell.unit} {told}, but not when.", advice)
    if spell.status == REMOVAL and not spell.removed:
        advice = "Give its date or reading, or ignore the column with --map status="
        raise BadRow(
            "removal with no date", f"{spell.unit} is marked removed, but not when.", advice
        )
    if needs_status and spell.status is None and spell.removed:
        raise BadRow("no status", f"{spell.unit} has an end, but no status to say which kind.")


def _events(
    fleet: FleetSpec, assumed: Moment | None, fields: Fields, spell: _Spell, line: int
) -> list[Event]:
    metered = fleet.clock == METER
    spell = _ended(spell, metered, fields)
    _check(spell, fields.plan.has("status") and not fields.plan.status_advises)
    fields.stray_modes += bool(_real_mode(spell) and not spell.failed)
    unit, start, failed, removed, last = spell[:5]
    if assumed and (start.meter if metered else start.at) is None:
        start = start.filled_from(assumed)
    install = Event(unit, INSTALL, start.at, start.meter, age=spell.entry, tags=spell.tags)
    events = [install._replace(note=spell.note, line=line)]
    final = Moment(meter=last.meter if removed.meter is None else removed.meter)
    if failed:
        # A unit that is not repaired stops at its failure, and so does its meter.
        failed = failed if fleet.repairable else failed.filled_from(final)
        mode = spell.mode or UNKNOWN_MODE
        events.append(
            Event(unit, FAILURE, failed.at, failed.meter, mode, None, spell.found, line=line)
        )
    stopped = failed and not fleet.repairable
    if removed.at is not None and failed.at is not None and failed.at // DAY * DAY == removed.at:
        removed = removed._replace(at=failed.at)  # a bare date on the day of a timed failure
    if removed:
        meter = failed.meter if final.meter is None and stopped else final.meter
        events.append(Event(unit, REMOVAL, removed.at, meter, reason=spell.reason, line=line))
    elif last and not stopped:
        events.append(Event(unit, CHECK, last.at, last.meter, line=line))
    return events

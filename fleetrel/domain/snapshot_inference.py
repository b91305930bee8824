"""Inferring one unit's events from snapshots again, when sightings or other records are added."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from fleetrel.domain.events import FAILURE, INSTALL, REMOVAL, TAG, Event, FleetSpec
from fleetrel.domain.history import arrange, moment
from fleetrel.domain.snapshot_course import Course, changes_state
from fleetrel.domain.snapshot_days import Listing, SnapshotDays, Span, format_spans
from fleetrel.domain.snapshot_tracks import (
    Source,
    imported,
    merged,
    remembered,
    spans_in_service,
    with_estimated_readings,
    with_modes_of,
)
from fleetrel.domain.snapshots import Fallen, Seen, Track, day_of, is_inferred
from fleetrel.domain.text import UNKNOWN_MODE, decode_tags, encode_tags, fold
from fleetrel.domain.times import DAWN, DAY
from fleetrel.domain.versions import INFERRED_AGAIN, Recorded
from fleetrel.errors import counted, listing


@dataclass
class Inferred:
    """How a unit's inferred events must change."""

    added: list[Event] = field(default_factory=list)
    retracted: list[Event] = field(default_factory=list)
    relisted: list[tuple[Event, Event]] = field(default_factory=list)
    """Recorded events, each with a new version that differs only in what it notes of snapshots."""
    running: bool = False
    estimated: list[Event] = field(default_factory=list)
    """The added events whose date, age, reading or mode had to be estimated."""
    denied: list[int] = field(default_factory=list)
    """The days of recorded failures on which the import lists the unit as working."""

    def rows(self, line: int | None) -> Iterator[Event]:
        """Yield what is to be recorded."""
        yield from (event.retraction(INFERRED_AGAIN, line) for event in self.retracted)
        for old, new in self.relisted:
            yield old.retraction(INFERRED_AGAIN, line)
            yield new._replace(line=line)
        yield from (event._replace(line=event.line or line) for event in self.added)


class Inference:
    """Works out units' inferred events, given the fleet's snapshot days and any that are new."""

    def __init__(
        self, fleet: FleetSpec, before: SnapshotDays, new_days: set[int], fallen: Fallen
    ) -> None:
        self.fleet, self.before, self.fallen = fleet, before, fallen
        self.days = before.with_days(new_days)
        self.known, self.new = (self.days.listing_of(own) for own in (before.days, new_days))

    def with_sightings(
        self, unit: str, recorded: Recorded, track: Track, spans: list[Span], update: bool
    ) -> Inferred:
        """Return the changes that an import's rows call for.

        With `update`, a recorded failure goes if the import lists the unit as working that day, and
        takes the import's mode if that is another.
        """
        repairable, ordered = self.fleet.repairable, self._in_order(recorded.standing)
        old = self._remembered(recorded, recorded.standing, with_others=True)
        listed = self.days.within(spans) & self.new
        denied = self._denied(old, imported(track, listed, repairable))
        for day in denied if update else ():
            old.rows[day] = old.rows[day]._replace(mode=None)
        new = imported(list(self._as_corrected(track, recorded)), listed, repairable)
        _forget_estimates(old, new, ordered)
        recoded = _with_other_modes(ordered, new) if update else []
        for event in recoded:
            day = day_of(event.at)
            old.rows[day] = old.rows[day]._replace(mode=None)
        recorded = recorded._replace(standing=[e for e in recorded.standing if e not in recoded])
        inferred = self._changes(unit, recorded, recorded.standing, old, new)
        inferred.retracted += recoded
        inferred.denied = denied
        return inferred

    def with_records(self, unit: str, recorded: Recorded, standing: list[Event]) -> Inferred:
        """Return the changes that are called for once the unit's events are `standing`."""
        old = self._remembered(recorded, recorded.standing, with_others=False)
        return self._changes(unit, recorded, standing, old, Source(0, (), []))

    def after_undoing_records(
        self, unit: str, recorded: Recorded, standing: list[Event]
    ) -> Inferred:
        """Return the changes that undoing other records calls for, which would leave `standing`.

        That takes no sighting away, and may restore some that those records had replaced.
        """
        left = self._remembered(recorded, recorded.standing, with_others=False)
        restored = self._remembered(recorded, standing, with_others=False).rows
        left.listing |= self.days.listing_of(restored)
        for day, seen in restored.items():
            left.rows[day] = left.rows[day].joined(seen) if day in left.rows else seen
        return self._changes(unit, recorded, standing, left, Source(0, (), []))

    def after_undoing_snapshots(
        self, unit: str, recorded: Recorded, standing: list[Event], unlisted: Listing
    ) -> Inferred:
        """Return the changes that undoing snapshots calls for, which would leave `standing`.

        The unit loses the `unlisted` days. On its other days it stays listed, as working or as
        failed. The events in force say which: those that the undo restores may be outdated.
        """
        before = self._remembered(recorded, recorded.standing, with_others=False)
        listing = before.listing & ~unlisted
        sighted = [
            event
            for event in standing
            if not (is_inferred(event) and event.kind == REMOVAL)
            or self.days.has(listing, day_of(event.at))
        ]
        after = self._remembered(recorded, sighted, with_others=False)
        listing |= self.days.listing_of(after.rows)
        left = Source(listing, after.rows.values(), with_modes_of(before, after))
        return self._changes(unit, recorded, standing, left, Source(0, (), []))

    def sightings(self, standing: list[Event], with_others: bool = False) -> Source:
        """Return the sightings that one unit's events stand for."""
        ordered = self._in_order(standing)
        return remembered(ordered, self.days, self.known, self.fleet.repairable, with_others)

    def _remembered(self, recorded: Recorded, standing: list[Event], with_others: bool) -> Source:
        """Return what the snapshots said, including the tags that a person has since overruled."""

        def source(events: list[Event]) -> Source:
            return self.sightings(_with_sighted_tags(events, recorded), with_others)

        found = source(standing)
        tags = (event for event in recorded.withdrawn if event.kind == TAG and is_inferred(event))
        overruled = [event for event in tags if self.days.has(found.listing, day_of(event.at))]
        return source([*standing, *overruled]) if overruled else found

    def _is_estimate(self, event: Event) -> bool:
        """Return whether an event that rests on an implied sighting has an estimated value. A
        failure always has, as its mode was in the row."""
        has_figure = event.age is not None or event.meter is not None
        return (
            has_figure or event.kind == FAILURE or day_of(event.at) <= self.before.unrecorded_until
        )

    def _in_order(self, standing: list[Event]) -> list[Event]:
        """Return the events in order. One with only a reading takes the date before it."""
        ordered, _ = arrange(standing, self.fleet.repairable)
        dated, at = [], DAWN
        for event in ordered:
            at = at if event.at is None else event.at
            is_undated = event.at is None and not event.timeless
            dated.append(event._replace(at=at) if is_undated else event)
        return dated

    def _denied(self, old: Source, new: Source) -> list[int]:
        shown = (new.on(day, self.days) for day, seen in old.rows.items() if seen.mode)
        return [seen.at for seen in shown if seen and not seen.mode]

    def _as_corrected(self, track: Track, recorded: Recorded) -> Iterator[Seen]:
        """Yield the sightings, without the failures that a person has retracted or moved."""
        moved_to: dict[int, int | None] = {}
        for event in recorded.withdrawn:
            if event.kind == FAILURE:
                heir = recorded.heirs.get(event.position)
                is_failure = heir is not None and heir.kind == FAILURE
                moved_to[day_of(event.at)] = day_of(heir.at) if heir and is_failure else None
        first = None  # of the rows that go on listing one failure
        for seen in track:
            if not seen.mode or first is None or self.fleet.repairable:
                first = seen.at if seen.mode else None
            if first in moved_to:
                day = moved_to[first]
                if day is None or seen.at < day or (self.fleet.repairable and seen.at != day):
                    seen = seen._replace(mode=None)
            yield seen

    def _changes(
        self, unit: str, recorded: Recorded, standing: list[Event], old: Source, new: Source
    ) -> Inferred:
        ordered = self._in_order(_with_sighted_tags(standing, recorded))
        others = [event for event in ordered if not is_inferred(event)]
        own, repairable = [e for e in recorded.standing if is_inferred(e)], self.fleet.repairable
        turns = [day_of(event.at) for event in others if changes_state(event, repairable)]
        track = self._keeping_failures(merged(old, new, turns, self.days), old, new)
        course, listed = (
            Course(unit, others, own, self.fleet, self.fallen),
            old.listing | new.listing,
        )
        wanted = {
            _told(event): event
            for event in course.events(with_estimated_readings(track), self.days, listed)
        }
        inferred = Inferred(running=course.running)
        inferred.estimated = list(filter(self._is_estimate, course.from_implied))
        kept: list[tuple[Event | None, Event]] = []
        for event in own:
            if same := wanted.pop(_told(event), None):
                kept.append((event, event._replace(from_snapshot=same.from_snapshot)))
            else:
                inferred.retracted.append(event)
        withdrawn = {event.identity for event in recorded.withdrawn}
        kept += ((None, event) for event in wanted.values() if event.identity not in withdrawn)
        listed &= ~self.days.within(course.unread)
        text = self._listing_text([*others, *(event for _, event in kept)], listed)
        # The text stays where it is if it can, and otherwise goes to the earliest event.
        kept.sort(key=lambda pair: (not pair[1].snapshot_listing, day_of(pair[1].at), pair[1].kind))
        for before, event in kept:
            event = event._replace(snapshot_listing=None)
            if text and not event.timeless:  # one event is enough to hold it
                event, text = event._replace(snapshot_listing=text), None
            if before is None:
                inferred.added.append(event)
            elif event != before:
                inferred.relisted.append((before, event.replacing(before)))
        return inferred

    def _listing_text(self, standing: list[Event], listed: Listing) -> str | None:
        """Return the spans of the listing, unless these events show them."""
        turns = [event for event in standing if event.kind != TAG]
        ordered, _ = arrange(turns, self.fleet.repairable)
        if self.days.within(spans_in_service(ordered, self.fleet.repairable)) == listed:
            return None
        return format_spans(self.days.spans(listed))

    def _keeping_failures(self, track: Track, old: Source, new: Source) -> Track:
        """Where the days of the snapshots were not recorded, a late failure could hide the next
        recorded one, as if the unit had stayed failed. It is taken to work again the next day."""
        if self.fleet.repairable or not new.rows or self.before.unrecorded_until == DAWN:
            return track
        kept = track[:1]
        for first, second in pairwise(track):
            is_recorded = second.at in old.rows and old.rows[second.at].mode
            is_doubtful = second.at not in self.days.recorded and second.at - first.at > DAY
            if first.mode and is_recorded and is_doubtful:
                kept.append(Seen(first.at + DAY, implied=True))
            kept.append(second)
        return kept


def estimate_notes(estimated: list[Event]) -> list[str]:
    """Return a note on these events, which rest on rows that were not kept, if there are any."""
    if not estimated:
        return []
    cases = listing((f"the {e.kind} of {e.unit}{moment(e)}" for e in estimated), 3)
    return [
        f"{counted(len(estimated), 'event')} had to be estimated from earlier snapshots, whose "
        f"rows were not kept: {cases}. Import those snapshots again with --update, or correct "
        "the events."
    ]


def _with_sighted_tags(standing: list[Event], recorded: Recorded) -> list[Event]:
    """Return the events, where an inferred install that a person corrected has its first tags.

    The snapshots then seem to agree with it, so the correction holds until they give a new value.
    """
    events = []
    for event in standing:
        corrections = recorded.corrections_of(event) if event.kind == INSTALL else []
        if corrections and is_inferred(first := corrections[0].before):
            event = event._replace(
                tags=encode_tags(decode_tags(event.tags) | decode_tags(first.tags))
            )
        events.append(event)
    return events


def _with_other_modes(ordered: list[Event], new: Source) -> list[Event]:
    """Return the inferred failures to which the import's row of that day gives another mode."""
    found = []
    for event in ordered:
        row = new.rows.get(day_of(event.at))
        if row and row.mode and event.kind == FAILURE and is_inferred(event):
            names = (event.mode, event.given_mode, UNKNOWN_MODE)
            if all(fold(row.mode) != fold(name or "") for name in names):
                found.append(event)
    return found


def _forget_estimates(old: Source, new: Source, ordered: list[Event]) -> None:
    """A new life's age and reading may have been estimated, so a row for its day outweighs them."""
    for install in [event for event in ordered if event.kind == INSTALL][1:]:
        day = day_of(install.at)
        if day in old.rows and (row := new.rows.get(day)):
            if row.age is not None or row.meter is not None:
                old.rows[day] = old.rows[day]._replace(age=None)
            if row.meter is not None:
                old.rows[day] = old.rows[day]._replace(meter=None)


def _told(event: Event) -> tuple[object, ...]:
    """Return what a sighting says of an event. Its mode, once recorded, stays."""
    return event.kind, event.at, event.meter, event.age, event.tags

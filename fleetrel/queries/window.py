"""What a life was at a cut in time, and so what a window saw of it.

This is SQL, which can look at a life's marks. Lives that need no such look are also cut as arrays.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Double, and_, case, exists, false, literal, or_, select, true

from fleetrel.domain.events import CALENDAR, FAILURE, REMOVAL
from fleetrel.domain.times import Cut
from fleetrel.estimators.arrays import Flags
from fleetrel.queries.packed import Records
from fleetrel.queries.scope import Scope
from fleetrel.store.schema import EXACT, REMOVED, RUNNING, lives, marks

OWN_MARKS = (
    marks.c.fleet_id == lives.c.fleet_id,
    marks.c.unit == lives.c.unit,
    marks.c.life == lives.c.life,
)
_STOPPED = marks.c.kind.in_([REMOVAL, FAILURE])

Expression = ColumnElement[Any]


class Window:
    def __init__(self, scope: Scope) -> None:
        self.since, self.as_of = scope.since, scope.as_of
        self.calendar = scope.clock == CALENDAR
        self.last_seen = scope.censor == "last-seen"
        self.enters_as_seen = scope.enters_as_seen
        self.fleet_id = scope.fleet.id

    def _at_mark(self, cut: Cut, value: Expression) -> Expression:
        """`value` at the life's last mark before the cut."""
        query = select(value).where(*self._own_marks(), marks.c.at < cut.limit)
        return query.order_by(marks.c.step.desc()).limit(1).correlate(lives).scalar_subquery()

    def _own_marks(self) -> list[ColumnElement[bool]]:
        return [marks.c.fleet_id == self.fleet_id, *OWN_MARKS]

    def _over(self, cut: Cut) -> ColumnElement[bool]:
        """Whether the life's last known point lies before the cut."""
        return lives.c.last_at < cut.limit

    def age_at(self, cut: Cut, last_seen: bool = False) -> Expression:
        """On a meter, or with `last_seen`, at the life's last point before the cut."""
        last: Expression = lives.c.age
        first: Expression = lives.c.entry
        marked: Expression = marks.c.age
        if self.calendar:
            until = lives.c.last_at if last_seen else cut.at
            last = case((lives.c.outcome == RUNNING, last + until), else_=last)
        if self.calendar and not last_seen:
            first = first + (cut.at - lives.c.began_at)
            marked = case((_STOPPED, marked), else_=marked + (cut.at - marks.c.at))
        return case(
            (self._over(cut), last), (lives.c.marked == 0, first), else_=self._at_mark(cut, marked)
        )

    def outcome_at(self, cut: Cut) -> Expression:
        return case(
            (self._over(cut), lives.c.outcome),
            (lives.c.marked == 0, RUNNING),
            else_=self._at_mark(cut, case((_STOPPED, REMOVED), else_=RUNNING)),
        )

    def last_date(self, cut: Cut | None) -> Expression:
        """Of the life's last point before the cut."""
        if cut is None:
            return lives.c.last_at
        return case(
            (self._over(cut), lives.c.last_at),
            (lives.c.marked == 0, lives.c.began_at),
            else_=self._at_mark(cut, marks.c.at),
        )

    def next_point(self, cut: Cut) -> list[Expression]:
        """The date and age of a life's first point after the cut, or else of its last."""

        def value(marked: Expression, last: Expression) -> Expression:
            query = select(marked).where(*self._own_marks(), marks.c.at >= cut.limit)
            first = query.order_by(marks.c.step).limit(1).correlate(lives).scalar_subquery()
            return case((self._over(cut) | (lives.c.marked == 0), last), else_=first)

        return [value(marks.c.at, lives.c.last_at), value(marks.c.age, lives.c.age)]

    def cuts(self) -> ColumnElement[bool]:
        """Lives that began before the window, or of which more is known after it."""
        conditions: list[ColumnElement[bool]] = [false()]
        if self.as_of:
            conditions.append(~self._over(self.as_of))
        if self.since:
            conditions.append(lives.c.began_at < self.since.limit)
        return or_(*conditions)

    def not_over(self) -> ColumnElement[bool]:
        """Lives that had not ended when the window opened."""
        return or_(lives.c.outcome == RUNNING, ~self._over(self.since)) if self.since else true()

    def seen(self) -> ColumnElement[bool]:
        """Lives that were in service at some time in the window."""
        conditions: list[ColumnElement[bool]] = [true()]
        if self.as_of:
            conditions.append(lives.c.began_at < self.as_of.limit)
        if since := self.since:
            inside = [marks.c.at >= since.limit]
            if self.as_of:
                inside.append(marks.c.at < self.as_of.limit)
            moved = exists().where(*self._own_marks(), *inside).correlate(lives)
            conditions += [
                self.not_over(),
                or_(lives.c.marked == 0, moved, self.outcome_at(since) == RUNNING),
            ]
        return and_(*conditions)

    def running_at_start(self) -> ColumnElement[bool]:
        assert self.since is not None
        return and_(lives.c.began_at < self.since.limit, self.outcome_at(self.since) == RUNNING)

    def columns(self) -> list[Expression]:
        """Outcome, age, entry and `after`, as the window saw them.

        On a meter, `entry` is the last reading before the window, which `opening` corrects.
        """
        outcome: Expression = lives.c.outcome
        age: Expression = lives.c.age
        entry: Expression = lives.c.entry
        after: Expression = lives.c.after
        if self.as_of:
            outcome, age = self.outcome_at(self.as_of), self.age_at(self.as_of, self.last_seen)
            after = case((self._over(self.as_of), after), else_=literal(EXACT, Double))
        if self.since:
            entered = lives.c.began_at >= self.since.limit
            entry = case((entered, entry), else_=self.age_at(self.since, self.enters_as_seen))
        return [outcome, age, entry, after]

    # The same of lives from their blocks. These are not for `last-seen`.

    def cuts_marked(self, stored: Records) -> Flags:
        """The lives that only SQL can cut."""
        cut = np.zeros(len(stored), bool)
        if (marked := stored["marked"] > 0).any():
            if self.as_of:
                cut |= stored["last_at"] >= self.as_of.limit
            if self.since:
                cut |= stored["began_at"] < self.since.limit
        return np.asarray(cut & marked)

    def sees(self, stored: Records, running_at_start: bool) -> Flags:
        seen = stored["began_at"] < self.as_of.limit if self.as_of else np.ones(len(stored), bool)
        if self.since:
            seen &= (stored["outcome"] == RUNNING) | (stored["last_at"] >= self.since.limit)
            if running_at_start:
                seen &= stored["began_at"] < self.since.limit
        return np.asarray(seen)

    def values(self, stored: Records) -> list[NDArray[Any]]:
        """As `columns`."""
        outcome, age, entry, after = (stored[name] for name in ("outcome", "age", "entry", "after"))

        def aged_until(cut: Cut) -> NDArray[Any]:
            return np.asarray(entry + (cut.at - stored["began_at"]) if self.calendar else entry)

        if self.as_of:
            if self.calendar:
                age = age + (outcome == RUNNING) * float(self.as_of.at)
            if (later := stored["last_at"] >= self.as_of.limit).any():
                age = np.where(later, aged_until(self.as_of), age)
                outcome, after = np.where(later, RUNNING, outcome), np.where(later, EXACT, after)
        if self.since:
            entry = np.where(stored["began_at"] < self.since.limit, aged_until(self.since), entry)
        return [outcome, age, entry, after]

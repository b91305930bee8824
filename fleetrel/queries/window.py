"""SQL for what a life was at a cut in time, and so for what a window saw of it."""

from typing import Any

from sqlalchemy import ColumnElement, Double, and_, case, exists, literal, or_, select, true

from fleetrel.domain.events import CALENDAR, FAILURE, REMOVAL
from fleetrel.domain.times import Cut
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
        latest = scope.latest_at
        self.cuts_end = self.as_of is not None and latest is not None and self.as_of.limit <= latest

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

    def settled(self) -> ColumnElement[bool]:
        """Lives that need no look at their marks, nor cutting short. Usually that is nearly all."""
        conditions: list[ColumnElement[bool]] = [true()]
        if self.as_of and self.cuts_end:
            conditions.append(self._over(self.as_of))
        if self.since:
            conditions.append(or_(lives.c.began_at >= self.since.limit, lives.c.marked == 0))
        return and_(*conditions)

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

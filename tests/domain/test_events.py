"""Each field of an event is declared once, and "in force" has one meaning."""

from random import Random

import pytest

from fleetrel.domain.events import FIELDS, Event
from fleetrel.domain.history import in_force
from fleetrel.store.log.reading import Log


@pytest.mark.parametrize(
    ("part", "fields"),
    [
        ("identity", "unit kind at meter mode"),
        ("facts", "unit kind at meter mode age found tags chart_end downtime cost"),
        ("content", "unit kind at meter mode age found tags reason note chart_end downtime cost"),
    ],
)
def test_the_fields_that_tell_events_apart_are_those_of_the_rules(part, fields):
    blank = Event("", "")
    telling = [
        n for n in Event._fields if getattr(blank._replace(**{n: 1}), part) != getattr(blank, part)
    ]
    assert telling == fields.split()


def test_the_declared_fields_come_first_as_the_log_and_tables_fill_them_by_place():
    assert Event._fields == (*FIELDS, "position", "row")


def test_the_database_and_the_domain_agree_on_what_is_in_force(store):
    fleet, random, standing = store.create_fleet("x"), Random(0), []
    history = [[]]  # what stood at each position
    for _ in range(30):
        if standing and random.random() < 0.4:
            fleet.retract(standing.pop(random.randrange(len(standing))), reason="r")
        else:
            standing.append(fleet.install(f"u{len(history)}", at="2020-01-01"))
        history.append(list(standing))
    with fleet._database.reading() as connection:
        log = Log(connection, fleet._spec)
        events = log.where()
        for position, expected in enumerate(history):
            assert sorted(e.position for e in in_force(events, position)) == expected
            assert sorted(e.position for e in log.where(*log.in_force_at(position))) == expected

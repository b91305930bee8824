"""`units`."""

from typing import Unpack, get_args

import numpy as np

from fleetrel.analyses.presenting import (
    Presentation,
    dates_as_text,
    present_one,
    tag_column,
    with_lots,
)
from fleetrel.analyses.study import Study, studying
from fleetrel.api import Fleet
from fleetrel.choices import UnitState
from fleetrel.domain.text import fold
from fleetrel.domain.times import DAWN
from fleetrel.errors import choose, counted
from fleetrel.inputs import naturally
from fleetrel.output.columns import Columns
from fleetrel.output.views import View
from fleetrel.queries.roster import IN_SERVICE, Roster, roster
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result


@takes_selection
def units(
    fleet: Fleet,
    *,
    state: UnitState | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """One row for each unit: its state, age, failures, last sighting and tags.

    Parameters
    ----------
    fleet
        The fleet to list.
    state
        List only the units that are "in-service", "failed" or "removed" at the as-of date.
    by
        Order the units by the values of this tag.
    confidence
        As every analysis takes it. No figure here has bounds.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> running = analyses.units(demo_fleet("pumps"), state="in-service")
    >>> running.rows[0]["state"]
    'in service'
    """
    if state is not None:
        choose("--state", state, get_args(UnitState))
    with studying(fleet, selection, by, confidence) as study:
        return present_one(
            study, _tell(study, roster(study.scope), state), None, "units", {"state": state}
        )


def _tell(study: Study, found: Roster, state: str | None) -> Presentation:
    columns: Columns = {
        "unit": found.units,
        "state": found.states,
        "age": found.ages,
        "failures": found.failures,
        "last_seen": dates_as_text(found.last_seen),
        "last_failure": dates_as_text(found.last_failure),
        "running": found.states == IN_SERVICE,
    }
    headings = {
        "unit": "unit",
        "state": "state",
        "age": f"age ({study.unit})",
        "failures": "failures",
    }
    if (found.last_seen > DAWN).any():
        headings["last_seen"] = "last seen"
    for name, values in found.tags.items():
        columns[column := tag_column(name, columns)], headings[column] = values, name
    notes = with_lots(found.counts, columns, headings)
    rows = np.arange(len(found.units))
    if study.scope.by:
        keys = list(map(naturally, found.tags[fold(study.scope.by)].tolist()))
        rows = rows[sorted(range(len(keys)), key=keys.__getitem__)]
    if state is not None:
        rows = rows[found.states[rows] == state.replace("-", " ")]
    states = dict.fromkeys([IN_SERVICE, "failed", "removed", *found.states.tolist()])
    counts = {name: int(found.counts[found.states == name].sum()) for name in states}
    total = sum(counts.values())
    if "lapsed" in counts:
        notes.append("A lapsed unit has reached --max-age, or its warranty's end.")
    told = ", ".join(
        f"{number:,} {name}" for name, number in counts.items() if number or name == IN_SERVICE
    )
    return Presentation(
        {name: values[rows] for name, values in columns.items()},
        {"units": total, **{name.replace(" ", "_"): n for name, n in counts.items()}},
        [f"{counted(total, 'unit')}: {told}."],
        notes,
        [View(headings)],
        dates=["last_seen", "last_failure"],
    )

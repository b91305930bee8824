"""`undo`."""

from fleetrel.api import Fleet
from fleetrel.errors import counted, listing
from fleetrel.inputs import checked
from fleetrel.output.columns import by_column
from fleetrel.result import Result
from fleetrel.store.writing import undoing


@checked
def undo(fleet: Fleet, batch: int, *, reason: str | None = None, by: str | None = None) -> Result:
    """Retract a whole import, and put back any event that it corrected.

    Parameters
    ----------
    fleet
        The fleet that it went into.
    batch
        The import's number, which is `summary["batch"]` in its result.
    reason
        Why the import was wrong.
    by
        Who records this. Default: $FLEETREL_USER, then the login name.
    """
    undone = undoing.undo(
        fleet._database, fleet._spec, batch, reason or f"undo of batch {batch}", by
    )
    summary = {"batch": batch, "retracted": undone.retracted, "restored": undone.restored}
    finding = f"Retracted {counted(undone.retracted, 'event')} of batch {batch}"
    if undone.restored:
        finding += f", and put back {undone.restored:,} that it had corrected"
    notes = []
    if undone.hand_corrections:
        events = listing(undone.hand_corrections)
        notes.append(f"Corrections made by hand to its events still stand: event {events}.")
    if units := undone.forgotten:
        notes.append(
            f"This import was the first to list {counted(len(units), 'unit')} that later snapshots "
            f"also list ({listing(units, 3)}). The undo removes those sightings too. Import the "
            "later snapshots again to restore them."
        )
    query = {"fleet": fleet.name, "position": undone.position}
    return Result(query, summary, by_column([summary]), notes, findings=[f"{finding}."])

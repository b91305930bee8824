"""What a row of a file changes in the recorded event that it matches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from fleetrel.domain.events import CONTENT, KIND_BOUND, UNRECORDED, Event, Field, Role
from fleetrel.domain.text import decode_tags, encode_tags
from fleetrel.domain.versions import Correction

_FACTS = [field for field in CONTENT if field.role is Role.FACT and field.name != "chart_end"]
"""A later chart may show more of its warranty, and that changes nothing in an earlier one."""


@dataclass(frozen=True)
class Matching:
    """How a file's rows are to be set against the log."""

    update: bool = False
    """A row that changes a recorded event corrects it."""
    absent: frozenset[str] = frozenset()
    """Fields that the file has no column for, and so says nothing about."""
    siblings: range = range(0)
    """For a file of rejects: the positions that the other rows of its original file took."""
    tags: frozenset[str] = frozenset()
    """Those that the file has."""


class Revision(NamedTuple):
    replacement: Event | None
    """What is to be recorded."""
    changes: bool
    """The row does more than fill in what the event lacks."""
    stale: bool
    """The row gives a value that was corrected by hand."""


def revise(
    row: Event,
    old: Event,
    corrections: Sequence[Correction],
    matching: Matching,
    by_id: bool = False,
) -> Revision:
    """Return what the row changes in the event, given the corrections made to that by hand.

    Without an id, only the event's facts are compared.
    """
    fields = CONTENT if by_id else _FACTS
    merged = _merged(row, old, corrections, matching, fields)
    filled = _filled(old, merged)
    taken = merged if matching.update else filled
    place: dict[str, Any] = {"line": row.line, "row": row.row, "copies": row.copies}
    return Revision(
        None if taken.content == old.content else taken._replace(**place).replacing(old),
        merged.content != filled.content,
        bool(corrections) and _merged(row, old, [], matching, fields) != merged,
    )


def _merged(
    row: Event,
    old: Event,
    corrections: Sequence[Correction],
    matching: Matching,
    fields: list[Field],
) -> Event:
    """The recorded event with only what the row truly changes.

    A field stays if the file has no column for it, or still gives a value that was corrected
    by hand. So does a note or a reason that the row leaves empty.
    """
    taken: dict[str, Any] = {}
    for each in fields:
        value = getattr(row, each.name)
        stale = any(
            getattr(before, each.name) == value != getattr(after, each.name)
            for before, after in corrections
        )
        if not (
            each.name in matching.absent or stale or (value is None and each.role is Role.REMARK)
        ):
            taken[each.name] = value
    if "mode" in taken:
        taken["renamed_from"] = row.renamed_from
    if row.tags != old.tags:
        taken["tags"] = _merged_tags(row, old, corrections, matching.tags)
    merged = old._replace(**taken, position=UNRECORDED)
    if row.kind == old.kind:
        return merged
    # The fields that one kind of event has mean nothing in another.
    own = old if merged.kind == old.kind else row
    return merged._replace(**{each.name: getattr(own, each.name) for each in KIND_BOUND})


def _merged_tags(
    row: Event, old: Event, corrections: Sequence[Correction], names: frozenset[str]
) -> str | None:
    """By the same rules, for each tag."""
    given, fresh = decode_tags(row.tags), set(names)
    for correction in corrections:
        before, after = (decode_tags(version.tags) for version in correction)
        fresh -= {name for name in names if before.get(name) == given.get(name) != after.get(name)}
    return encode_tags({**decode_tags(old.tags), **{name: given.get(name) for name in fresh}})


def _filled(old: Event, merged: Event) -> Event:
    """With the tags, downtime and cost that it lacked."""
    if merged.kind != old.kind:
        return old
    tags = old.tags
    if merged.tags != tags:
        tags = encode_tags(decode_tags(merged.tags) | decode_tags(tags))
    downtime = merged.downtime if old.downtime is None else old.downtime
    cost = merged.cost if old.cost is None else old.cost
    return old._replace(tags=tags, downtime=downtime, cost=cost, position=UNRECORDED)

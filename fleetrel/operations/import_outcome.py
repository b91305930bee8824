"""What an import did, and how it is told."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from fleetrel.errors import Problem, counted, listing, quoted, refusal
from fleetrel.files import NotPlaced
from fleetrel.intake.reading import ParsedFile
from fleetrel.output.columns import by_column
from fleetrel.result import Result
from fleetrel.store.checking import Decision
from fleetrel.store.matching import Matches
from fleetrel.store.writer import Receipt


@dataclass(frozen=True)
class Imported:
    parsed: ParsedFile
    decision: Decision
    receipt: Receipt
    problems: list[Problem]
    """The rows that the file's reader or the store refused."""
    assumed: int
    """The installs added by --assume-install."""
    unpadded: dict[str, str]
    """New unit ids that are known ones without their leading zeros."""
    update: bool
    dry_run: bool
    rejects: str | None
    misplaced: NotPlaced | None
    """Why `rejects` is not the name that was asked for."""


def present(imported: Imported, query: dict[str, object]) -> Result:
    parsed, decision, receipt = imported.parsed, imported.decision, imported.receipt
    counts = {
        "added": decision.added,
        "duplicates": len(decision.matches.duplicates),
        "rejected": len(imported.problems),
        "changed": len(decision.matches.changed),
        "updated": decision.corrected,
        "filtered": parsed.fields.filtered,
    }
    words = {
        "duplicates": "already there",
        "rejected": "rejected",
        "updated": "corrected",
        "filtered": "filtered out",
    }
    rest = "".join(f", {counts[name]:,} {word}" for name, word in words.items() if counts[name])
    verb = "Would add" if imported.dry_run else "Added"
    batch = f" This is batch {receipt.batch}." if receipt.batch else ""
    causes = Counter(problem.cause for problem in imported.problems)
    rejects = None if imported.dry_run else imported.rejects
    return Result(
        query,
        {
            **counts,
            "batch": receipt.batch,
            "rejected_by_cause": dict(causes),
            **parsed.account(),
            "rejects": rejects,
        },
        by_column([{**counts, "batch": receipt.batch}]),
        [*_notes(imported), *_reject_notes(imported)],
        title=f"{query['fleet']} · {parsed.source} · event {receipt.position:,}",
        findings=[f"{verb} {counted(decision.added, 'event')}{rest}.{batch}", *how_read(parsed)],
    )


def how_read(parsed: ParsedFile) -> Iterator[str]:
    account = parsed.account()
    used = (
        name if name == column else f"{name}={column}"
        for name, column in account["columns"].items()
    )
    yield f"Read as {account['format']}, layout {account['layout']}."
    yield f"Columns used: {listing(used, 30)}. Ignored: {listing(account['ignored'], 30)}."
    if account["read_as"]:
        yield " ".join(
            f"{place[0].upper()}{place[1:]}: {habit}."
            for place, habit in account["read_as"].items()
        )


def _notes(imported: Imported) -> Iterator[str]:
    parsed, matches, assumed = imported.parsed, imported.decision.matches, imported.assumed
    yield from parsed.fields.notes
    yield from imported.receipt.notes
    if imported.unpadded:
        pairs = listing((f"{new} for {old}" for new, old in imported.unpadded.items()), 3)
        yield (
            f"{counted(len(imported.unpadded), 'numeric id')} may have lost leading zeros "
            f"({pairs}), and would then count as other units. If so, undo this import and read "
            "the ids as text."
        )
    if assumed:
        yield f"An install was assumed for {counted(assumed, 'unit')}."
    if matches.changed and not imported.update:
        cases = (
            f"id {quoted(new.ref)} (line {new.line}, event {old.position})"
            for new, old in matches.changed
        )
        yield (
            f"{counted(len(matches.changed), 'row')} with a known id changed, and not recorded: "
            f"{listing(cases, 5)}. --update records each as a correction."
        )
    yield from _match_notes(matches, parsed.nameless)


def _match_notes(matches: Matches, nameless: bool) -> Iterator[str]:
    if matches.retracted:
        yield (
            f"{counted(matches.retracted, 'event')} retracted or corrected by hand, and not "
            "brought back."
        )
    if matches.differing:
        yield (
            f"{counted(matches.differing, 'row')} changed the tags, age or found flag of a "
            "recorded event, "
            "which stays as it is. Use `fleetrel log correct`, or undo its import and import again."
        )
    if matches.unnamed:
        yield (
            f"{counted(matches.unnamed, 'row')} matched an event that was recorded without an id. "
            "It stays without one, so --update cannot follow changes to it."
        )
    if matches.alike:
        lines = listing(sorted(event.line or 0 for event in matches.alike), 5)
        yield (
            f"{counted(len(matches.alike), 'new failure')} (line {lines}) at the very time of a "
            "recorded one that this file lacks. If only the mode changed, it now counts twice: "
            "undo "
            "this import and use `fleetrel log correct`, or import with an id column."
        )
    if nameless and matches.duplicates:
        yield (
            "These rows have no unit ids, so a life equal to a recorded one counts as the same "
            "life. "
            "If they are other units, import them with --unit-prefix."
        )


def _reject_notes(imported: Imported) -> Iterator[str]:
    if error := imported.misplaced:
        yield f"{error.message} It was left as it was; see {error.kept}."
    if imported.problems:
        where = f"are in {imported.rejects}, to mend and import"
        if imported.dry_run:
            where = f"would go to {imported.rejects}"
        yield f"The rejected rows {where}.\n{refusal(imported.problems, imported.parsed.source)}"

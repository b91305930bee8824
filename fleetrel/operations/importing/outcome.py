"""What an import did, and how it is told."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fleetrel.domain.events import INSTALL
from fleetrel.errors import Problem, counted, files_named, line_named, listing, quoted, refusal
from fleetrel.files import NotPlaced
from fleetrel.intake.reading import ParsedFile
from fleetrel.operations.importing.snapshots import Changes
from fleetrel.output.columns import by_column
from fleetrel.result import Result
from fleetrel.store.writing.checking import Decision
from fleetrel.store.writing.matching import Matches
from fleetrel.store.writing.writer import Receipt


class Asked(NamedTuple):
    update: bool
    dry_run: bool
    rejects: str | None
    recipe: str | None
    """Where to save it."""


@dataclass(frozen=True)
class Imported:
    parsed: ParsedFile
    asked: Asked
    changes: Changes
    decision: Decision
    receipt: Receipt
    problems: list[Problem]
    """The rows that the file's reader or the store refused."""
    misplaced: dict[str, NotPlaced]
    """The files that could not take the names that were asked for."""

    def written(self, path: str | None) -> str | None:
        return os.fspath(self.misplaced[path].kept) if path in self.misplaced else path


def present(imported: Imported, query: dict[str, object]) -> Result:
    parsed, decision, receipt = imported.parsed, imported.decision, imported.receipt
    matches, asked = decision.matches, imported.asked
    # A layout with several rows to a unit tells of its install in each.
    kinds = decision.table.columns["kind"]
    told = [row for row in matches.repeats if parsed.layout == "events" or kinds[row] != INSTALL]
    repeats, known = decision.table.weight(told), matches.known
    known += decision.table.weight(matches.duplicates)
    counts = {
        "added": decision.added,
        "duplicates": known + repeats,
        "rejected": len(imported.problems),
        "changed": _changed(matches),
        "updated": decision.corrected,
        "filtered": parsed.fields.filtered,
    }
    others = {
        "already there": known,
        "repeated in the file": repeats,
        "rejected": counts["rejected"],
        "corrected": counts["updated"],
        "retracted": decision.withdrawn,
        "filtered out": counts["filtered"],
    }
    rest = "".join(f", {number:,} {word}" for word, number in others.items() if number)
    verb = "Would add" if asked.dry_run else "Added"
    batch = f" This is batch {receipt.batch}." if receipt.batch else ""
    row = {**counts, "batch": receipt.batch, "retracted": decision.withdrawn}
    by_line = sorted(imported.problems, key=lambda problem: problem.line or 0)
    warnings = [("rejects", text) for text in _biases(imported)]
    warnings += [("partial-snapshot", text) for text in imported.changes.warnings]
    warnings += dict.fromkeys(parsed.fields.warnings)
    return Result(
        query,
        {
            **row,
            "rejected_by_cause": dict(Counter(problem.cause for problem in by_line)),
            **parsed.account(),
            "rejects": None if asked.dry_run else imported.written(asked.rejects),
        },
        by_column([row]),
        [*_notes(imported), *_file_notes(imported)],
        title=f"{query['fleet']} · {files_named(parsed.source)} · event {receipt.position:,}",
        findings=[
            f"{verb} {counted(decision.added, 'event')}{rest}.{batch}",
            *imported.changes.findings,
            *how_read(parsed),
        ],
        warnings=[{"code": code, "text": text} for code, text in warnings],
    )


def _changed(matches: Matches) -> int:
    return sum(row.weight for row, _ in matches.changed)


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
    parsed, matches = imported.parsed, imported.decision.matches
    yield from parsed.fields.notes
    yield from imported.receipt.notes
    yield from imported.changes.notes
    if matches.changed and not imported.asked.update:
        cases = (
            f"{f'id {quoted(row.ref)}' if row.ref else row.unit} "
            f"({f'{line_named(row.line)}, ' * bool(row.line)}event {position})"
            for row, position in matches.changed
        )
        yield (
            f"{counted(_changed(matches), 'row')} changed a recorded event, and the change was "
            f"not recorded: {listing(cases, 5)}. --update records each as a correction."
        )
    elif imported.decision.corrected > _changed(matches):
        yield "Recorded events were given what they lacked, such as tags, downtime or cost."
    yield from _match_notes(matches, parsed.nameless and not imported.changes.notes)


def _match_notes(matches: Matches, nameless: bool) -> Iterator[str]:
    if matches.retracted:
        yield (
            f"{counted(matches.retracted, 'event')} retracted or corrected by hand, and not "
            "brought back."
        )
    if matches.unsummed:
        yield (
            f"The rows of {counted(len(matches.unsummed), 'id')} differ in downtime or cost "
            f"({listing(map(quoted, sorted(matches.unsummed)), 3)}), so that figure is left empty. "
            "Give each id one row with its sum, and import the file again."
        )
    if matches.unnamed:
        yield (
            f"{counted(matches.unnamed, 'row')} matched an event that was recorded without an id. "
            "It stays without one, so --update cannot follow changes to it."
        )
    if matches.alike:
        lines = listing(map(line_named, sorted(event.line or 0 for event in matches.alike)), 5)
        yield (
            f"{counted(sum(e.weight for e in matches.alike), 'new failure')} ({lines}) at the "
            "very time of a recorded one that this file lacks. If only the mode changed, it now "
            "counts twice: undo this import and use `fleetrel log correct`, or import with an id "
            "column."
        )
    if matches.merged:
        lines = listing(map(line_named, sorted(event.line or 0 for event in matches.merged)), 5)
        yield (
            f"{counted(len(matches.merged), 'row')} ({lines}) had a mode that has been renamed, "
            "and matched a recorded event that was given under another name. If they are two "
            "events, import them in one file, or with an id column."
        )
    if nameless and (matches.duplicates or matches.known):
        yield (
            "These rows have no unit ids, so a life equal to a recorded one counts as the same "
            "life. "
            "If they are other units, import them with --unit-prefix."
        )


def _biases(imported: Imported) -> Iterator[str]:
    """Rows that are left out do least harm if they fail as often as the rest."""
    fields, lines = imported.parsed.fields, {problem.line for problem in imported.problems}
    rows = (
        Counter(zip(map(lines.__contains__, fields.lines), fields.failing, strict=False))
        if lines
        else Counter()
    )
    (failed, others), (kept, rest) = ((rows[out, True], rows[out, False]) for out in (True, False))
    if not kept or not failed + others:
        return
    ratio = failed / (failed + others) / (kept / (kept + rest))
    story = (
        f"{failed:,} of {counted(failed + others, 'rejected row')} had a failure, against "
        f"{kept:,} of {kept + rest:,} that went in"
    )
    if ratio <= 0.5:
        yield (
            f"{story}. Leaving out survivors biases every result: the fleet will look worse than "
            "it is. Mend and import them first."
        )
    elif ratio >= 2 or not others:
        yield (
            f"{story}. Leaving out failures biases every result: the fleet will look better than "
            "it is. Mend and import them first."
        )


def _file_notes(imported: Imported) -> Iterator[str]:
    asked = imported.asked
    for error in imported.misplaced.values():
        yield f"{error.message} It was left as it was; see {error.kept}."
    if asked.recipe:
        yield f"The options are saved in {imported.written(asked.recipe)}, for --recipe."
    if imported.problems:
        where = f"are in {imported.written(asked.rejects)}, to mend and import"
        if asked.dry_run:
            where = f"would go to {asked.rejects}"
        yield f"The rejected rows {where}.\n{refusal(imported.problems, imported.parsed.source)}"

"""Telling a table's header from its data, and from the titles, notes and totals around them."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from fleetrel import limits
from fleetrel.intake.values.cells import Cell, is_sheet_error, text_of
from fleetrel.intake.values.dates import looks_like_month
from fleetrel.intake.values.measures import measure_named
from fleetrel.intake.values.words import KNOWN, TAG_PREFIX, USAGE_UNITS, bare_key, key

_TOTAL = re.compile(
    r"(?i)((grand ?|.+ )?(sub[ -]?)?totals?|sum|average|mean|(sub[ -]?total|total (for|of)) .+)"
    r"(\s*[:=].*)?"
)
_UNIT = re.compile(r"(?i)\(.*\)|\[.*\]|y/n|yes/no|[dmy]{2,4}([-/.][dmy]{2,4}){2}|date|text|h|hrs")
_NOTE = re.compile(
    r"(?i)(#+|//|\*+) |(notes?|remarks?|source|legend|key)\s*:|end of (report|file|list|data)"
    r"|(exported|generated|printed|created|run) (on|at|by|from)\b|page \d+ of"
    r"|\(?\d[\d,.]* (rows|records)\b|\(?1 (row|record)\b|no rows selected|empty set \("
    r"|\(\d+ (row|zeile|ligne|fila|rig[ah]|linha|rij)[^\d]*\)$|\d+ row\(s\)"
    r"|(completion time|elapsed|time): \d|changed database context to |```\w*$"
)
_RULE = re.compile(r"(?=.*(---|===|___))[-=_+|: ]+")
_COLUMN_TYPE = re.compile(r"varchar|u?int\d+|double|boolean|decimal\(\d+,\d+\)|timestamp[ a-z_]*")
"""The types that DuckDB prints under its header."""
_NUMBER = re.compile(r"[-+]?[$€£]?\d[\d.,:' ]*[%+]?")

WORDS_OF_TOTALS = ("total", "sum", "average", "mean", "---", "===", "___")
"""What a quick search of many cells, in lower case, looks for to find totals and rules."""


class Score(NamedTuple):
    """How much a row looks like a header."""

    named: int
    """How many it holds of the columns that the options name."""
    known_names: int
    cells: int


def find_header(top: Sequence[tuple[int, list[Cell]]], named: set[str]) -> tuple[int, Score]:
    """Among the first rows, each with its line. The first wins a tie."""
    rows = [[text_of(cell) for cell in row[: limits.COLUMNS + 1]] for _, row in top]
    # A name is not a value that its column keeps taking. A header may be repeated whole.
    places = Counter(pair for row in set(map(tuple, rows)) for pair in enumerate(row))
    scores = [_score(row, named, places) for row in rows]
    body = rows[len(rows) // 2 :]
    usual, width = median_low(sum(map(bool, row)) for row in body), median_low(map(len, body))
    figures = [any(map(_is_figure, row)) and not _heads_a_chart(row) for row in rows]

    def merit(i: int) -> tuple[int, int, int]:
        score, row = scores[i], rows[i]
        in_data = i > 0 and figures[i] and figures[i - 1] and top[i][0] == top[i - 1][0] + 1
        in_data = in_data and 2 * scores[i - 1].cells > score.cells
        is_note = _NOTE.match(next(filter(None, row), "")) and bare_key(row[0]) not in KNOWN
        is_note = is_note or _is_rule(row)
        is_narrow = 4 * score.cells < 3 * usual or (score.cells == 1 < usual)
        points = score.known_names * (not in_data and not is_note) + (len(row) == width)
        holds = score.named * (score.named > 1 or not figures[i])  # a value may spell one name
        return holds, points - 2 * figures[i] - 3 * (is_narrow or bool(is_note)), -i

    best = max(range(len(rows)), key=merit)
    return best, scores[best]


def _score_names(row: list[str], named: set[str]) -> Score:
    """Return how much one row looks like a header, without regard to the rows around it."""
    return _score(row, named, Counter())


def _score(row: list[str], named: set[str], places: Counter[tuple[int, str]]) -> Score:
    texts = [text for text in row if text]
    keys = {
        each
        for text in texts
        for each in (key(text), bare_key(text), key(text.removeprefix(TAG_PREFIX)))
    }
    once = {bare_key(text) for i, text in enumerate(row) if text and places[i, text] < 2}
    known = once & (KNOWN | named)
    if all(len(each) == 1 for each in known) and len(set(texts)) < len(texts):
        known = set()  # Y and N
    count = max(len(known), 2 * _heads_a_chart(row))
    is_data = count < 2 and any(text[0].isdigit() for text in texts)
    return Score(len(keys & named), 0 if is_data else count, len(texts))


def _is_figure(text: str) -> bool:
    """Return whether the text is a number or a date."""
    return bool(_NUMBER.fullmatch(text)) or looks_like_month(text)


def _heads_a_chart(row: list[str]) -> bool:
    """A name or two, and then only months, but for a total."""
    texts = [text for text in row if text and not _TOTAL.fullmatch(text)]
    if len(texts) < 3 or looks_like_month(texts[0]) or not all(map(looks_like_month, texts[2:])):
        return False
    return not any(text[0].isdigit() and not looks_like_month(text) for text in texts[:2])


def is_aside(row: list[Cell]) -> bool:
    """Return whether a row under the header is a total, a rule, a note or the columns' units."""
    rest = filter(None, map(text_of, row))
    label = next(rest, "")
    if _TOTAL.fullmatch(label):
        return all(is_sheet_error(text) or _NUMBER.fullmatch(text) for text in rest)
    if _RULE.fullmatch(label):
        return _is_rule([label, *rest])
    if _is_unit(label):
        return all(map(_is_unit, others := list(rest))) and bool(others or not text_of(row[0]))
    return bool(_NOTE.match(label)) and not any(rest)


def _is_rule(texts: list[str]) -> bool:
    """Return whether a row is only dashes, such as a database shell prints under its header."""
    return any(texts) and all(map(_RULE.fullmatch, filter(None, texts)))


def _is_unit(text: str) -> bool:
    # A single letter or a word in capitals is as likely to be a unit's id or a status.
    is_word = len(text) > 1 and text.isalpha() and text.islower()
    if text in ("$", "€", "£", "¥", "%") or _COLUMN_TYPE.fullmatch(text):
        return True
    if is_word and measure_named(text):
        return True
    return text.lower() in USAGE_UNITS or bool(_UNIT.fullmatch(text) and not re.search(r"\d", text))


def joined_header(
    upper: list[str], lower: list[str], named: set[str]
) -> tuple[list[str], Score] | None:
    """Return the names that two rows give together, if they make a better header than either.

    An upper name reaches over the empty cells to its right, as when Installed stands over both Date
    and Hours. A column keeps its lower name alone unless that is repeated, or the two names
    together are a known one. `named` holds the keys of the columns that the options name.
    """
    width = max(len(upper), len(lower))
    upper, lower = (row + [""] * (width - len(row)) for row in (upper, lower))
    margin = next((i for i, pair in enumerate(zip(upper, lower, strict=True)) if any(pair)), 0)
    has_group = any(below and not above for above, below in zip(upper[1:], lower[1:], strict=True))
    if not has_group or sum(map(bool, upper)) < 2 or any(map(_is_figure, [*upper, *lower])):
        return None

    repeats = Counter(map(key, filter(None, lower)))
    names, group = [], ""
    for above, below in zip(upper, lower, strict=True):
        group = above or group
        both = f"{group} {below}".strip()
        is_telling = bare_key(both) in KNOWN or key(both) in named or repeats[key(below)] > 1
        if below and below != group and is_telling:
            names.append(both)
        else:
            names.append(below or above)

    given, score = list(filter(None, names)), _score_names(names, named)
    if len(set(given)) < len(given):
        return None
    best_alone = max(_score_names(row, named)[:2] for row in (upper, lower))
    if score[:2] > best_alone or _only_subdivides(upper[margin:], lower[margin:]):
        return names, score
    return None


def _only_subdivides(upper: list[str], lower: list[str]) -> bool:
    """Return whether the lower row has text of its own under each wide name, and nowhere else.

    The first name must stand alone, which tells this from a record under a header with a gap.
    """
    in_group = [not own or not right for own, right in pairwise([*upper, "end"])]
    has_text = [below not in ("", above) for above, below in zip(upper, lower, strict=True)]
    return not in_group[0] and in_group == has_text

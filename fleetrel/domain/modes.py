"""How a fleet writes each mode: its first spelling, and then any renames."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import SequenceMatcher
from itertools import combinations

from fleetrel.domain.events import Event
from fleetrel.domain.text import fold

_MOST_COMPARED = 400


class Spelling:
    def __init__(self, names: Iterable[str], renames: Iterable[Event] = ()) -> None:
        """Of `names` that differ only in case or spacing, the first is taken. `renames` are the
        events in force, in order."""
        self._first: dict[str, str] = {}
        self._renamed: dict[str, str] = {}
        for name in names:
            self._first.setdefault(fold(name), name)
        for event in renames:
            self._rename(fold(event.renamed_from or ""), event.mode or "")

    def _rename(self, old: str, new: str) -> None:
        """Every name goes straight to its last, so a name that has been renamed is no target."""
        target = new if fold(self.name(new)) == old else self.name(new)
        moved = [key for key, name in self._renamed.items() if fold(name) == old]
        self._renamed |= dict.fromkeys([*moved, old, fold(target)], target)

    def name(self, mode: str) -> str:
        key = fold(mode)
        return self._renamed.get(key) or self._first.get(key, mode)

    def pair(self, mode: str | None, given: str | None) -> tuple[str | None, str | None]:
        """An event's `mode` and `renamed_from`. That is dropped once it no longer leads there."""
        if mode is None:
            return None, None
        name = self.name(mode)
        if given is None or self.name(given) != name:
            given = mode
        return name, None if fold(given) == fold(name) else given

    def current(self, event: Event) -> Event:
        """Return an event that was recorded under other renames, as it would be now."""
        return self.respelt(event) if event.mode and self._renamed else event

    def respelt(self, event: Event) -> Event:
        """Return the event with the mode that its given mode leads to, even if none is renamed."""
        mode, given = self.pair(event.given_mode, None)
        return event._replace(mode=mode, renamed_from=given)


def first_names(renames: Iterable[Event]) -> dict[str, str]:
    """Return the name that each renamed mode had before these renames, which are in order."""
    firsts: dict[str, str] = {}
    for event in renames:
        old = event.renamed_from or ""
        firsts.setdefault(event.mode or "", firsts.pop(old, old))
    return firsts


def near_duplicates(counts: Mapping[str, int]) -> Iterator[tuple[str, str]]:
    """Each of the commonest modes that may be a slip for a commoner one, and that one."""
    names = sorted(counts, key=lambda name: (-counts[name], name))[:_MOST_COMPARED]
    words = {name: "".join(c if c.isalnum() else " " for c in fold(name)).split() for name in names}
    matched: set[str] = set()
    for common, rare in combinations(names, 2):
        if matched.isdisjoint((common, rare)) and _alike(words[common], words[rare]):
            matched.add(rare)
            yield rare, common


def _alike(one: list[str], other: list[str]) -> bool:
    """They differ in punctuation or order, or by a slip in one word. Codes and numbers that
    differ are meant to."""
    if sorted(one) == sorted(other):
        return True
    if "".join(one) == "".join(other):
        return True
    pairs = [(a, b) for a, b in zip(one, other, strict=False) if a != b]
    return len(one) == len(other) and len(pairs) == 1 and _slip(*sorted(pairs[0], key=len))


def _shared(short: str, long: str) -> int:
    """The length of their common start."""
    return next((i for i, letter in enumerate(short) if letter != long[i]), len(short))


def _slip(short: str, long: str) -> bool:
    if len(long) < 4 or not (short + long).isalpha() or len(long) - len(short) > 2:
        return False
    start = _shared(short, long)
    end = _shared(short[start:][::-1], long[start:][::-1])
    was, now = short[start : len(short) - end], long[start : len(long) - end]
    if len(now) == 1 or (len(now) == 2 and was == now[::-1]):
        return True
    return start > 0 and SequenceMatcher(None, short, long).ratio() > 0.8

"""Recorded times: the one that a batch gets, and the position that a time names.

Positions give the true order. A recorded time is only a clock's reading, and a writer cannot tell
whether its own clock is slow or the last writer's was fast. So each batch keeps its own reading,
and a reader, who sees them all, sets aside those that the rest contradict.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from fleetrel.domain.times import SECOND, format_second
from fleetrel.errors import listing

DRIFT = 60 * SECOND
"""A sound clock may be set back by this much."""


class Stamp(NamedTuple):
    batch: int
    last_position: int
    recorded_at: int


def next_time(now: int, last: int) -> int:
    """Just after the last batch if the clock is a little behind it, and otherwise the clock's."""
    return last + 1 if last - DRIFT <= now <= last else now


def clock_notes(recorded_at: int, last: int) -> list[str]:
    if recorded_at > last:
        return []
    return [
        f"The clock says {format_second(recorded_at)}, but the batch before was recorded at "
        f"{format_second(last)}. One of the two is wrong: check the clock."
    ]


def position_before(stamps: Sequence[Stamp], limit: int, now: int) -> tuple[int, list[str]]:
    """The last position recorded before `limit`, and a note if a wrong clock bears on it."""
    sound = _sound([stamp.recorded_at for stamp in stamps], now)
    if limit > now:  # whatever is in the log has been recorded by now
        known = possible = len(stamps)
    else:
        trusted = [(i, stamp.recorded_at) for i, stamp in enumerate(stamps) if sound[i]]
        known = max((i + 1 for i, at in trusted if at < limit), default=0)
        possible = min((i for i, at in trusted if at >= limit), default=len(stamps))
    position = stamps[known - 1].last_position if known else 0
    mistimed = [
        stamp
        for i, stamp in enumerate(stamps)
        if not sound[i] and (known <= i < possible or (stamp.recorded_at < limit) != (i < known))
    ]
    if not mistimed:
        return position, []
    note = (
        f"A wrong clock seems to have timed batch {listing((s.batch for s in mistimed), 5)} "
        f"({format_second(mistimed[0].recorded_at)}). By the order of the log, --known-at is taken "
        f"as position {position}."
    )
    if possible > known:
        note += (
            f" Events up to position {stamps[possible - 1].last_position} may have been recorded "
            "by then too; give a position to choose."
        )
    return position, [note]


def _sound(times: list[int], now: int) -> list[bool]:
    """Which times to believe: the most that are in order and not in the future.

    A time just after the one before it is no reading of its own, and shares that one's fate.
    """
    follows = [i > 0 and at == times[i - 1] + 1 for i, at in enumerate(times)]
    readings = [i for i, at in enumerate(times) if at <= now + DRIFT and not follows[i]]
    believed = {readings[i] for i in _longest_rising([times[i] for i in readings])}
    sound: list[bool] = []
    for i in range(len(times)):
        sound.append(sound[-1] if follows[i] else i in believed)
    return sound


def _longest_rising(values: list[int]) -> list[int]:
    """The indexes of the longest subsequence that never falls. Earlier ones win a tie, so that
    one new batch cannot change a past answer."""
    starts: list[int] = []  # for each length, the highest value that starts one, negated
    lengths = []
    for value in reversed(values):
        length = bisect_right(starts, -value)
        starts[length : length + 1] = [-value]
        lengths.append(length + 1)
    chosen: list[int] = []
    for i, length in enumerate(reversed(lengths)):
        if length == len(starts) - len(chosen) and (not chosen or values[i] >= values[chosen[-1]]):
            chosen.append(i)
    return chosen

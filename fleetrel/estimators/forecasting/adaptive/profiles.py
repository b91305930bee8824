"""The few kinds of unit that a model tells apart."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers, Objects, sums
from fleetrel.estimators.episodes import DatedEpisodes
from fleetrel.estimators.forecasting.adaptive.scatter import excess

EARLIER = np.array([0, 1, 2, 3, 5, 9])
"""Where each class of earlier failures starts."""
_CLASSES = np.searchsorted(EARLIER, np.arange(EARLIER[-1] + 1), "right") - 1

_MOST_KINDS = 96
_COMMON, _FEWEST = 0.01, 10


def class_of(earlier: Integers) -> Integers:
    """Return the class of each number of earlier failures."""
    return _CLASSES.take(earlier, mode="clip")


@dataclass(frozen=True)
class Profiles:
    """Each kind of tags, with each class of earlier failures."""

    kinds: Integers
    """Of each set of tags."""
    tags: dict[str, Integers]
    """Each tag's level in each kind. Rare values share level 0."""
    classes: int

    def __len__(self) -> int:
        return int(self.kinds.max() + 1) * self.classes

    def of(self, tags: Integers, earlier: Integers) -> Integers:
        return self.kinds[tags] * self.classes + self.class_of(earlier)

    def class_of(self, earlier: Integers) -> Integers:
        return np.minimum(class_of(earlier), self.classes - 1)

    def holds(self, name: str, values: Integers) -> bool:
        """Whether each of a tag's values has a level of its own."""
        return name in self.tags and len(np.unique(self.tags[name])) == len(np.unique(values))

    @cached_property
    def terms(self) -> list[Floats]:
        """For each tag and then for earlier failures: whether each profile has each level."""
        levels = [np.repeat(each, self.classes) for each in self.tags.values()]
        levels.append(np.arange(len(self)) % self.classes)
        return [np.eye(each.max() + 1)[each] for each in levels]


def levels_of(values: Objects) -> Integers:
    """Numbered in order of their text, with the missing one first."""
    texts = ["" if value is None else value for value in values.tolist()]
    numbers = {text: i for i, text in enumerate(sorted(set(texts)))}
    return np.array([numbers[text] for text in texts], np.int64)


def profiles_of(episodes: DatedEpisodes, tags: Mapping[str, Objects]) -> Profiles:
    """A value stands alone if it has a hundredth of the exposure, or of the failures and ten of
    them. If that makes too many kinds, the tags that say least are left out."""
    exposure = sums(episodes.tags, episodes.gain * episodes.counts)
    failures = sums(episodes.tags, episodes.failed * episodes.counts)
    rate, found = failures.sum() / max(exposure.sum(), 1e-300), []
    for name, values in tags.items():
        levels = levels_of(values)
        common = sums(levels, exposure) >= _COMMON * exposure.sum()
        common |= sums(levels, failures) >= max(_COMMON * failures.sum(), _FEWEST)
        levels = (np.cumsum(common) * common)[levels]
        if np.ptp(levels):
            scatter = excess(sums(levels, failures), rate * sums(levels, exposure))
            found.append((-float(scatter.score), name, levels))
    kinds = np.zeros(len(exposure), np.int64)
    kept: dict[str, Integers] = {}
    for _, name, levels in sorted(found, key=lambda each: each[:2]):
        finer = np.unique(kinds * (levels.max() + 1) + levels, return_inverse=True)[1]
        if finer.max() < _MOST_KINDS or not kept:
            kinds, kept[name] = finer, levels
    examples = np.unique(kinds, return_index=True)[1]
    classes = int(np.searchsorted(EARLIER, episodes.earlier.max(), "right"))
    return Profiles(kinds, {name: kept[name][examples] for name in sorted(kept)}, classes)

"""What a user can say about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Options:
    layout: str | None = None
    map: Mapping[str, str] = field(default_factory=dict)
    tags: Sequence[str] = ()
    set: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, str] = field(default_factory=dict)
    only: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    assume_install: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    unit_prefix: str = ""
    multiline: bool | None = None

    @property
    def named_columns(self) -> list[str]:
        return [*filter(None, self.map.values()), *self.tags, *self.only]

"""What a user can say about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fleetrel.errors import UsageError
from fleetrel.inputs import as_list
from fleetrel.intake.values.numbers import unambiguous
from fleetrel.intake.values.python_values import text_as_in_a_frame
from fleetrel.intake.values.words import TAG_PREFIX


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
    sheet: str | Sequence[str] | None = None
    unit_prefix: str = ""
    multiline: bool | None = None
    header_row: int | None = None
    mode_columns: Sequence[str] = ()

    @property
    def sheets(self) -> list[str]:
        """The names or numbers of the sheets to read. With none, the table is searched for."""
        return _text_list(self.sheet)

    @property
    def named_columns(self) -> list[str]:
        mapped = [part for each in self.map.values() for part in (each, *each.split("+")) if part]
        return [*mapped, *self.tags, *self.only, *self.mode_columns]


def options_of(given: Mapping[str, Any], recipe: Mapping[str, Any]) -> Options:
    """What is given joins a recipe's tables and tags, and replaces its other options."""

    def one(name: str) -> Any:
        return recipe.get(name) if given[name] is None else given[name]

    def text(name: str) -> str | None:
        return None if one(name) is None else str(one(name))

    # A field that is given here, by either option, is no longer the recipe's.
    fields = {key for name in ("map", "set") for key, _ in _items("--" + name, given[name])}

    def table(name: str, option: str) -> dict[str, object]:
        saved = _items(option, recipe.get(name))
        kept = [(k, value) for k, value in saved if name not in ("map", "set") or k not in fields]
        return dict([*kept, *_items(option, given[name])])

    def texts(name: str, option: str) -> dict[str, str]:
        return {key: _as_text(key, value) for key, value in table(name, option).items()}

    if given["header_row"] is not None and given["header_row"] < 1:
        raise UsageError("--header-row is a line's number, from 1.")
    columns = (
        given["mode_columns"] if _text_list(given["mode_columns"]) else recipe.get("mode_columns")
    )
    sheets = list(dict.fromkeys(_text_list(given["sheet"]) or _text_list(recipe.get("sheet"))))
    return Options(
        layout=one("layout"),
        map=texts("map", "--map"),
        tags=list(dict.fromkeys([*_text_list(recipe.get("tags")), *_text_list(given["tags"])])),
        set=texts("set", "--set"),
        values=texts("values", "--value"),
        only={
            column: values if isinstance(values, str) else _text_list(values)
            for column, values in table("only", "--only").items()
        },
        assume_install=text("assume_install"),
        date_format=one("date_format"),
        decimal=one("decimal"),
        timezone=text("timezone"),
        encoding=one("encoding"),
        sheet=sheets[0] if len(sheets) == 1 else sheets or None,
        unit_prefix=given["unit_prefix"] or recipe.get("unit_prefix", ""),
        multiline=one("multiline"),
        header_row=one("header_row"),
        mode_columns=[c.strip() for c in columns.split(",")]
        if isinstance(columns, str)
        else _text_list(columns),
    )


def _as_text(key: str, value: object) -> str:
    """Return an option's value as text. The number 1.125 must not be read by the file's mark."""
    text = text_as_in_a_frame(value)
    if isinstance(value, str) or key.lower().startswith(TAG_PREFIX):
        return text
    return unambiguous(text, ".")


def _items(option: str, given: Mapping[Any, object] | None) -> list[tuple[str, object]]:
    if given is not None and not hasattr(given, "items"):
        raise UsageError(f"{option} must be a dict, not a {type(given).__name__}.")
    return [] if given is None else [(text_as_in_a_frame(k), v) for k, v in given.items()]


def _text_list(given: object) -> list[str]:
    return [] if given is None else [text_as_in_a_frame(value) for value in as_list(given)]

"""Names, modes and tags as they are stored and compared."""

import json
import unicodedata
from collections.abc import Mapping

from fleetrel import limits
from fleetrel.errors import DataError, quoted
from fleetrel.inputs import is_missing, is_several

UNKNOWN_MODE = "unknown"
ALL_MODES = "all"


def clean_text(value: object, what: str, longest: int = limits.CELL) -> str | None:
    """Trimmed text that both databases can hold, or None if there is none."""
    text = value.strip() if type(value) is str else _as_text(value, what, longest)
    if len(text) > longest:
        raise DataError(f"The {what} {quoted(text)} is past the limit of {longest:,} characters.")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
        if any("\ud800" <= letter <= "\udfff" for letter in text):
            raise DataError(f"The {what} {quoted(text)} is not valid Unicode text.")
    if "\0" in text:
        raise DataError(f"The {what} {quoted(text)} holds a NUL character.")
    return text or None


def _as_text(value: object, what: str, longest: int) -> str:
    """Free text may hold a list or a dict as Python prints it, but a name may not."""
    is_array = bool(getattr(value, "shape", ()))
    if is_array or isinstance(value, bytes) or (is_several(value) and longest <= limits.NAME):
        raise DataError(f"The {what} must be text or a number, not {type(value).__name__}.")
    return "" if is_missing(value) else str(value).strip()


def clean_name(value: object, what: str) -> str:
    text = clean_text(value, what, limits.NAME)
    if text is None:
        raise DataError(f"The {what} is {'empty' if isinstance(value, str | None) else 'missing'}.")
    return text


def fold(name: str) -> str:
    """The form in which modes and tag names are compared."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def clean_mode(value: object) -> str:
    mode = clean_text(value, "mode", limits.NAME) or UNKNOWN_MODE
    if fold(mode) == ALL_MODES:
        raise DataError(f"A mode cannot be named {quoted(mode)}: results use it for all modes.")
    return UNKNOWN_MODE if fold(mode) == UNKNOWN_MODE else mode


def encode_tags(tags: Mapping[str, object]) -> str | None:
    cleaned = {
        fold(clean_name(name, "tag name")): text
        for name, value in tags.items()
        if (text := clean_text(value, f"value of tag {name}")) is not None
    }
    return json.dumps(cleaned, sort_keys=True, ensure_ascii=False) if cleaned else None


def decode_tags(tags: str | None) -> dict[str, str]:
    return json.loads(tags) if tags else {}

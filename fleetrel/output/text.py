"""Users' text made safe to show."""

import re

_CONTROLS = re.compile(
    "[\0-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def visible(text: str) -> str:
    """Control characters as their escapes, so that they do nothing."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)

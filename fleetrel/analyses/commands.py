"""The command line that asks a question again."""

import shlex
from collections.abc import Iterable, Mapping
from typing import Any


def command_line(
    command: str,
    query: Mapping[str, Any],
    arguments: Iterable[str] = (),
    options: Iterable[str] = (),
) -> str:
    """With each of `options` that has a value in the query."""
    words = []
    for name in options:
        values = query[name]
        if name == "where":
            pairs = ((tag, [own] if isinstance(own, str) else own) for tag, own in values.items())
            values = [f"{tag}={value}" for tag, own in pairs for value in own]
        for value in values if isinstance(values, list) else [values] * (values is not None):
            words += [f"--{name.replace('_', '-')}", str(value)]
    places = [query["fleet"], *arguments]
    if any(each.startswith("-") for each in places):
        return shlex.join(["fleetrel", command, *words, "--", *places])
    return shlex.join(["fleetrel", command, *places, *words])

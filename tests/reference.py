"""Write docs/cli.md from the commands themselves: make reference."""

import inspect

import click

from fleetrel.cli import main

SHARED = {
    "Output options": ["--format", "--output"],
    "Selection options": [
        *("--mode", "--as-of", "--since", "--known-at", "--where", "--by", "--clock"),
        *("--time-unit", "--renewal", "--confidence"),
    ],
}


def commands(group=main, path="fleetrel"):
    for name, command in sorted(group.commands.items()):
        if isinstance(command, click.Group):
            yield from commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def table(options):
    lines = ["| Option | Meaning |", "| --- | --- |"] if options else []
    for option in options:
        value = (
            option.metavar
            or "|".join(getattr(option.type, "choices", ()))
            or option.type.name.upper()
        )
        usage = " / ".join(option.opts + option.secondary_opts) + (
            "" if option.is_flag else f" {value}"
        )
        shown = option.show_default and isinstance(option.default, str | int | float)
        meaning = (
            option.help
            + f" Default: {option.default}." * bool(shown)
            + " Required." * option.required
        )
        lines.append("| `{}` | {} |".format(usage.replace("|", r"\|"), meaning))
    return lines


def reference():
    standard = {option.opts[0]: option for option in main.commands["survival"].params}
    blocks = [
        "# Commands",
        "`fleetrel [--db PATH|URL] COMMAND`. The store is `--db`, then `$FLEETREL_DB`, then\n"
        "`./fleetrel.db`. `make reference` writes this page.",
    ]
    for title, names in SHARED.items():
        blocks += [f"## {title}", "\n".join(table([standard[name] for name in names]))]
    for path, command in commands():
        arguments = [p for p in command.params if isinstance(p, click.Argument)]
        options = {p.opts[0]: p for p in command.params if isinstance(p, click.Option)}
        summary, *examples = inspect.cleandoc(command.help).split("\n\n\b\n")
        usage = [p.name.upper() if p.required else f"[{p.name.upper()}]" for p in arguments]
        blocks += [
            "## " + " ".join([path, *usage]),
            summary,
            *(f"```text\n{text}\n```" for text in examples),
        ]
        taken = []
        for title, names in SHARED.items():
            if all(name in options and options[name].help == standard[name].help for name in names):
                taken.append(f"the {title.lower()}")
                options = {name: option for name, option in options.items() if name not in names}
        blocks += [
            "\n".join(table(list(options.values()))),
            f"Takes {' and '.join(taken)}." * bool(taken),
        ]
    return "\n\n".join(filter(None, blocks))


if __name__ == "__main__":
    print(reference())

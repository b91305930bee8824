"""Describe the interface of the installed fleetrel, as JSON: python -m tests.released.interface

The description of each release is kept in tests/fixtures, and is never written again.
"""

import dataclasses
import inspect
import json
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path

import click
from click.testing import CliRunner

import fleetrel
from fleetrel import analyses, estimators
from fleetrel.cli import main
from fleetrel.queries.selection import Selection

SEED = Path(__file__).parents[2] / "seed"
SELECTION = Selection.__annotations__

# Between them these give every output column. They run in order, on one store.
LINES = """
db init
fleet create pumps
fleet create compressors --clock meter --repairable
fleet create vanes --clock meter
import pumps {seed}/pumps.csv --tag batch
import compressors {seed}/compressors.csv
import vanes {seed}/vanes.csv
fleet list
fleet show pumps
history pumps --last 2
sample pumps
sample pumps --by batch
survival pumps
survival pumps --by batch
survival pumps --method nelson-aalen
survival pumps --method turnbull
survival vanes --method product-limit
survival vanes --method rank-adjust
life-table pumps
life-table vanes
modes pumps
fit pumps --ages 100
fit pumps --per-mode
fit pumps --dist lognormal
fit pumps --dist polynomial
rate pumps
rate pumps --per year
compare pumps --by batch
regress pumps --per-mode
regress pumps --model weibull
watch pumps
forecast pumps --horizon 30
forecast pumps --horizon 30 --units
forecast pumps --horizon 30 --backtest 2024-01-01
backtest pumps --horizon 365
replace pumps --planned-cost 1 --failure-cost 9
repairs compressors --per-mode
report vanes --output vanes.html
log install vanes a
log check vanes a --meter 1
log failure vanes a --meter 2
log removal vanes a --meter 2
log correct vanes 23 --mode x --reason r
log retract vanes 22 --reason r
log install vanes b
log service vanes b --meter 1 --mode x
log tag vanes b --tag lot=1
fleet rename-mode vanes x y
units pumps
undo compressors 1
export vanes
export vanes --log
calc mttf --time 9 --failures 1
calc static --trials 9 --failures 1
calc ranks --units 3
calc failures --units 3 --duration 1 --mttf 9
calc plan --reliability 0.9
calc bayes --gamma 1,9 --time 9
calc bayes --beta 9,1 --trials 9
calc bayes --shares 1 --defect-rates 0.1
calc life-table {seed}/engine_counts.csv
db status
db verify
db rebuild
db upgrade
db backup backup.db
db copy copy.db
"""


def commands(command=main, path="fleetrel"):
    described = {path: {}}
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    for parameter in command.params:
        default = parameter.default
        for spelling in parameter.opts + parameter.secondary_opts:
            described[path][spelling] = {
                "place": arguments.index(parameter) if parameter in arguments else None,
                "required": parameter.required,
                "default": default if isinstance(default, str | int | float) and default else None,
                "flag": getattr(parameter, "is_flag", False),
                "repeats": parameter.multiple,
                "choices": list(getattr(parameter.type, "choices", ())),
            }
    for name, inner in getattr(command, "commands", {}).items():
        described |= commands(inner, f"{path} {name}")
    return described


def parameters(function):
    described = {}
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind is not parameter.VAR_KEYWORD:
            default = parameter.default
            described[name] = {
                "place": None if parameter.kind is parameter.KEYWORD_ONLY else place,
                "required": default is parameter.empty,
                "default": default if isinstance(default, str | int | float) else None,
            }
        elif name == "selection":
            described |= {k: {"place": None, "required": False, "default": None} for k in SELECTION}
    return described


def members(thing):
    """Of a class, or of an object that a public function gives."""
    kind = thing if inspect.isclass(thing) else type(thing)
    inherited = {*dir(tuple), *dir(Exception)}
    names = {name for name in dir(thing) if not name.startswith("_")} - inherited
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    methods = {name: getattr(kind, name, None) for name in sorted(names)}
    return {n: parameters(m) if inspect.isfunction(m) else {} for n, m in methods.items()}


def names():
    described = {}
    for module in (fleetrel, analyses, estimators):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            made_by_users = inspect.isfunction(value) or value is fleetrel.Sample
            described[path] = parameters(value) if made_by_users else {}
            if inspect.isclass(value):
                described |= {f"{path}.{member}": p for member, p in members(value).items()}
    sample = fleetrel.Sample([1, 2, 4], modes=["a", "a", None])
    with fleetrel.open("names.db", create=True) as store:
        result = analyses.history(store.create_fleet("empty"))
    given = {
        "Sample()": sample,
        "history()": result,
        "kaplan_meier()": estimators.kaplan_meier(sample),
        "cumulative_incidence()[mode]": estimators.cumulative_incidence(sample)["a"],
        "life_table()": estimators.life_table(sample),
        "fit()": estimators.fit(sample),
        "fit().estimate()": estimators.fit(sample).estimate("shape"),
        "constant_rate()": estimators.constant_rate(1, 2),
        "logrank_test()": estimators.logrank_test([sample, sample]),
    }
    for call, value in given.items():
        described |= {f"{call}.{member}": p for member, p in members(value).items()}
    return described


def keys(value, path=""):
    """The path of each key in a JSON document."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, f"{path}[]")}
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in keys(item, f"{path}.{name}")} | {
            path
        }
    return {path}


def outputs():
    described = {}
    for line in LINES.strip().splitlines():
        words = [word.format(seed=SEED) for word in shlex.split(line)]
        exports = words[0] == "export"
        ran = CliRunner().invoke(main, ["--db", "s.db", *words, *["--format=json"] * (not exports)])
        assert ran.exit_code == 0, ran.output
        if exports:
            first = ran.stdout.splitlines()[0]
            columns = list(json.loads(first)) if "--log" in words else first.split(",")
            described[line] = {"columns": columns, "keys": []}
        else:
            document = json.loads(ran.stdout)
            rows = document.pop("rows")
            described[line] = {
                "columns": list(rows[0]) if rows else [],
                "keys": sorted(key for key in keys(document) if key and not key.endswith("[]")),
            }
    return described


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        parts = {"commands": commands(), "names": names(), "outputs": outputs()}
    lines = (
        ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in part.items())
        for part in parts.values()
    )
    print("{" + ",\n".join(f'"{n}": {{\n{t}}}' for n, t in zip(parts, lines, strict=True)) + "}")

import numpy as np
import pytest

import fleetrel
from tests.helpers import SEED


@pytest.fixture
def pumps(cli):
    cli("fleet create pumps")
    cli("import pumps --tag batch", SEED / "pumps.csv")
    return cli


@pytest.fixture
def seeded(cli):
    def load(name):
        cli(f"fleet create {name} --clock meter")
        cli(f"import {name}", SEED / f"{name}.csv")
        return cli

    return load


@pytest.fixture
def simulated(cli):
    """Loads a fleet from `validation.fleets` as x, and gives it."""

    def load(make, *arguments, seed=0, **keywords):
        made = make(np.random.default_rng(seed), *arguments, **keywords)
        with fleetrel.open(cli.db) as store:
            store.create_fleet("x", **{"time_unit": "years", **made.settings})
        cli("import x -", stdin=made.text)
        return made

    return load


@pytest.fixture
def review(cli, no_report_plots):
    return lambda line="x": cli(f"report {line} --output report.html")

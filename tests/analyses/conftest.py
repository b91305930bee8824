import pytest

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

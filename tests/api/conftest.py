import pytest

import fleetrel


@pytest.fixture
def make(file):
    """Makes fleets in one SQLite store."""
    with fleetrel.open(file) as store:
        yield lambda **settings: store.create_fleet(f"f{len(store.fleets())}", **settings)


@pytest.fixture(scope="session")
def pumps():
    """Only to be read."""
    return fleetrel.demo_fleet("pumps")

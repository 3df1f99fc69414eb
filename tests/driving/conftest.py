import pytest

from gpmro_jax.driving import ScenarioGrid, build


@pytest.fixture(scope="session")
def small_policy():
    return build(grid=ScenarioGrid.small())


@pytest.fixture(scope="session")
def full_policy():
    return build()

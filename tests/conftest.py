import gc
import os
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")
# All tests, and the commands that they run, share their compiled programs.
os.environ.setdefault("GPMRO_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "gpmro"))
# Tracing makes millions of small objects, which the collector would walk again and again.
gc.set_threshold(200_000, 50, 100)


def pytest_addoption(parser):
    parser.addoption("--optimised", action="store_true", help="compile as for users, and slowly")


def pytest_configure(config):
    # The tests' programs are tiny, so compiling is nearly all of their time.
    quick = "--xla_cpu_parallel_codegen_split_count=1 --xla_cpu_use_fusion_emitters=false"
    # XLA aborts on a flag that it no longer knows.
    knows_flags = tuple(map(int, version("jaxlib").split(".")[:2])) <= (0, 10)
    if knows_flags and not config.getoption("--optimised"):
        os.environ.setdefault("XLA_FLAGS", quick)


@pytest.fixture(autouse=True, scope="module")
def unoptimised(request):
    """The tests of the core run for less time than LLVM would take to optimise them."""
    import jax

    is_small = request.path.parent.name in ("algorithms", "engine", "games", "gp", "models")
    is_quick = is_small and not request.config.getoption("--optimised")
    jax.config.update("jax_disable_most_optimizations", is_quick)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real tables are not in the repository; put them in ../shared/data")
    return folder


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield

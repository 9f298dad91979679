import gc
import itertools
import os
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_configure(config):
    """Compiling takes longer than most tests' work, so optimise less, and share programs among a run's processes."""
    # Tracing makes millions of objects, and at the usual threshold the collector keeps walking all that JAX holds.
    gc.set_threshold(50_000, 20, 20)
    os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        programs = tempfile.TemporaryDirectory(prefix="bidgym-programs-")
        config.add_cleanup(programs.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = programs.name
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"


def pytest_collection_modifyitems(config, items):
    # The random plants take minutes each. Run last, they would leave every other core idle.
    items.sort(key=lambda item: not item.path.name.startswith("test_random_"))
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session")
def external():
    """The folder that holds `markets/` and the real exports, which may not be redistributed."""
    folder = os.environ.get("BIDGYM_EXTERNAL_DATA")
    if not folder:
        pytest.skip("BIDGYM_EXTERNAL_DATA is unset: it names the folder of real market files")
    return Path(folder)


_MAPS = Path("/proc/self/maps")
_MOST_MAPS = 25_000
_TESTS_RUN = itertools.count()


@pytest.fixture(autouse=True)
def _room_to_compile():
    """Each compiled program maps memory, and XLA crashes at Linux's limit of 65,530 maps. So let old programs go."""
    if next(_TESTS_RUN) % 5 or "jax" not in sys.modules or not _MAPS.exists():
        return
    if _MAPS.read_bytes().count(b"\n") > _MOST_MAPS:
        sys.modules["jax"].clear_caches()
        gc.collect()


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    os.environ["BIDGYM_CACHE"] = str(tmp_path_factory.mktemp("cache"))

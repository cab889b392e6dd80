"""Settings shared by the tests and the docstring examples."""

import gc
import os
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

# Tests spend their time compiling, not running, so skip the optimiser.
_QUICK = "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true"
if version("jaxlib").startswith("0.10."):
    _QUICK += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", _QUICK)
gc.set_threshold(50_000)
os.environ.setdefault("JAX_NUMPY_RANK_PROMOTION", "raise")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_configure(config):
    """Let the run's processes share what they compile, in a cache that starts empty."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = TemporaryDirectory(prefix="jwauc-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
    os.environ["XDG_CACHE_HOME"] = os.path.join(os.environ["JAX_COMPILATION_CACHE_DIR"], "user")
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
    # JAX locks the cache only if it has a size limit.
    os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(2**32))


@pytest.fixture(scope="session")
def reference():
    """The folder of public data sets and the values that the R tools give on them."""
    folder = os.environ.get("JWAUC_REFERENCE")
    if not folder:
        pytest.skip("JWAUC_REFERENCE does not name the folder of reference data")
    return Path(folder)


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def as_accelerator(monkeypatch):
    """A switch after which code that is traced afresh takes the branches that a GPU would."""

    def choose(*arguments, default, **_):
        return default(*arguments)

    return lambda: monkeypatch.setattr("jax.lax.platform_dependent", choose)

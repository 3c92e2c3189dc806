"""How the tests share the cores, seeded property tests, and the names that docstrings take for
granted."""

import gc
import os

# Test processes that each start a thread for every core only get in each other's way. The libraries
# read these as they load, and subprocesses inherit them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pandas as pd  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

import ucs_pandas as ucs  # noqa: E402

# The test run keeps millions of objects, and by default Python searches them for garbage often.
gc.set_threshold(50_000, 20, 100)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# The first tests of the second process. Few of them need the compiled code of ``fit``.
MEANWHILE = ("tests/economics/", "tests/files/", "tests/trips/")


def pytest_collection_modifyitems(config, items):
    """Under ``-n 2`` each process starts on one half of the list. The second then finds in numba's
    cache what the first has compiled meanwhile."""
    if hasattr(config, "workerinput"):
        meanwhile = [each for each in items if each.nodeid.startswith(MEANWHILE)]
        others = [each for each in items if not each.nodeid.startswith(MEANWHILE)]
        half = len(items) // 2
        items[:] = others[:half] + meanwhile + others[half:]


@pytest.fixture(autouse=True, scope="session")
def _docstring_names(doctest_namespace):
    doctest_namespace.update(pd=pd, ucs=ucs)

"""Names that the examples in the docstrings take for granted, and seeded property tests."""

import os

import pandas as pd
import pytest
from hypothesis import settings

import ucs_pandas as ucs

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure():
    # Test processes that each start a thread for every core only get in each other's way.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True, scope="session")
def _docstring_names(doctest_namespace):
    doctest_namespace.update(pd=pd, ucs=ucs)

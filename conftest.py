"""Names that the examples in the docstrings take for granted, and seeded property tests."""

import pandas as pd
import pytest
from hypothesis import settings

import ucs_pandas as ucs

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _docstring_names(doctest_namespace):
    doctest_namespace.update(pd=pd, ucs=ucs)

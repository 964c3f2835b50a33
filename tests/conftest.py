import os
import signal

import cobra
import pytest
from hypothesis import settings

import cobra_mp  # noqa: F401
from tests.reference import shared_model

os.environ.setdefault("MPLBACKEND", "Agg")
# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)
cobra.Configuration().solver = "glpk"
cobra.Configuration().processes = 1
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def textbook():
    """A copy of the E. coli core model that the test may change."""
    return shared_model("textbook").copy()

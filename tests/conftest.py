import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# The source folder has no compiled kernels, and would shadow the installed package.
ROOT = Path(__file__).resolve().parents[1]
sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != ROOT]

from spcd._kernels import simd  # noqa: E402

# A shell starts background jobs with Ctrl-C ignored, and the tests that press it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("spcd", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("spcd")


@pytest.fixture(params=simd.AVAILABLE)
def every_simd(request, monkeypatch):
    """Run the test once for each instruction set that this processor has."""
    monkeypatch.setenv("SPCD_SIMD", request.param)

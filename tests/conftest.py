import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Two workers already fill two cores.

import pytest
from hypothesis import settings

import rydparity as rp

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_pulse_library(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RYDPARITY_PULSES", str(tmp_path_factory.mktemp("pulses")))
        yield


@pytest.fixture(scope="session")
def paper():
    return rp.load_profile("paper")

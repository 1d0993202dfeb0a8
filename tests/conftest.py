import os

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run side by side
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def isolated(monkeypatch):
    """Methods that a test registers, and figures that it opens, end with it."""
    import matplotlib.pyplot as plt

    from spherepam.solvers import _registry

    monkeypatch.setattr(_registry, "_SOLVERS", dict(_registry._SOLVERS))
    yield
    plt.close("all")

"""Set-up shared by the tests and the docstring examples."""

import matplotlib
import pytest

matplotlib.use("agg")

collect_ignore = ["doc/conf.py"]  # It needs Sphinx, which the tests do not.


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")

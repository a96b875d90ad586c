import numpy as np
import pytest

pytest.register_assert_rewrite("tests.problems.helpers")


@pytest.fixture
def saved(tmp_path):
    """Return a function that saves the data of a regression, and returns the path. Each call overwrites."""

    def save(A, b):
        np.savez(tmp_path / "data.npz", A=A, b=b)
        return tmp_path / "data.npz"

    return save

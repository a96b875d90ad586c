"""Fixtures for the tests of the readers."""

import pytest


@pytest.fixture
def saved(tmp_path):
    """Return a function that saves text or bytes, and gives the path of the file."""

    def save(content, name="data.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save

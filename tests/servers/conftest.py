import pytest


@pytest.fixture
def tmp_path(open_path):
    """In place of pytest's own, so that Apache can read it."""
    return open_path

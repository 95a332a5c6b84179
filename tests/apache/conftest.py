import pytest


@pytest.fixture
def tmp_path(open_path):
    """In place of pytest's own, so that `write` puts files where Apache can read them."""
    return open_path

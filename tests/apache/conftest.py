import pytest

from tests.support.apache import install_wheel, open_directory


@pytest.fixture(scope="session")
def venv():
    with open_directory() as directory:
        yield install_wheel(directory)


@pytest.fixture
def tmp_path():
    """In place of pytest's own, so that `write` puts files where Apache can read them."""
    with open_directory() as directory:
        yield directory

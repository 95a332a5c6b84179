import pytest

from examples.demo.site import build


@pytest.fixture
def demo(tmp_path):
    return build(tmp_path)

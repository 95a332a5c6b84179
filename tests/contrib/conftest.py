import pytest

from tests.support.tracsite import lend_bindings


@pytest.fixture
def trac_ready(tmp_path_factory, monkeypatch):
    lend_bindings(tmp_path_factory.mktemp("bindings"))
    monkeypatch.setattr("gc.collect", int)  # Trac collects after each request, which is slow in a test process

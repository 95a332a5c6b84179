from tests.apache.conftest import tmp_path, venv  # noqa: F401 - fixtures

import pytest


@pytest.fixture(params=["sqlite", "postgresql"])
def site(request, write):
    database = "sqlite:db/site.db" if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()
    return write("site.ini", f"[trac] | database = {database}")

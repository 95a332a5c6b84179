"""`export` with a directory."""

from tests.directory.conftest import DEVELOPERS, ENTRIES
from tests.support.slapd import Slapd


def test_its_groups_are_spelt_out_and_a_fault_leaves_the_old_file(site_for, cli, tmp_path, oracle):
    out = tmp_path / "out"
    with Slapd(tmp_path, ENTRIES) as server:
        site = site_for(server)
        assert cli("export", site, "-o", out).exit_code == 0
        users = [*DEVELOPERS, "olga", "cy", "dee", "locked", "expired", "twin", "anonymous"]
        for path in ("/trunk", "/secret"):
            found = oracle.ask(out, None, [(user, path, "calc", False) for user in [*users, "BOB"]])
            may = [[cli("check", site, u, a, path).exit_code for a in ("read", "modify")].count(0) for u in users]
            assert found == [*(("no", "r", "rw")[level] for level in may), "no"] and {0, 1} < {*may, 2}
    before = out.read_bytes()
    assert cli("export", site, "-o", out).exit_code == 2
    (tmp_path / "limited").mkdir()
    with Slapd(tmp_path / "limited", ENTRIES, "sizelimit 1") as server:
        assert cli("export", site_for(server), "-o", out).exit_code == 2
    assert out.read_bytes() == before

import pytest

from tests.support.slapd import BASE, Slapd, entry, group, person, spelt, unit

ACCESS = """
[groups]
devs =
contractors =
staff = @devs, olga
[/]
$authenticated = r
[/trunk]
@staff = rw
[/secret]
@contractors =
bob =
"""
SMITH = rf"cn=Smith\, J (ext\\1),ou=people,{BASE}"
GROUPS = f"ou=groups,{BASE}"
ENTRIES = [
    *map(person, ["ann", "bob", "cy", "dee", "tag", "far", "Mixed", "zoë", "anonymous"]),
    person("smith", SMITH, cn="Smith, J (ext\\1)"),
    person("posy", gidNumber="7"),
    person("pia", mail="pia@example.test"),
    person("twice", uid=["twice", "again"]),
    person("twin"),
    person("twin", f"cn=twin,ou=people,{BASE}"),
    person("locked", pwdAccountLockedTime="000001010000Z"),
    person("expired", shadowExpire="100"),
    unit("elsewhere"),
    group(
        "developers",
        "ann",
        "@backend",
        "gone",
        SMITH,
        "locked",
        "twice",
        "@unique",
        "@posix",
        f"cn=afar,ou=elsewhere,{BASE}",
    ),
    group("backend", "UID=Bob, ou=People, dc=example,dc=test", "@developers", "zoë"),
    group("afar", "far", ou="elsewhere"),
    group("externals", "cy"),
    group("staff", "dee"),
    entry(
        f"cn=unique,{GROUPS}",
        objectClass="groupOfUniqueNames",
        cn="unique",
        uniqueMember=[spelt("Mixed"), spelt("tag") + "#'0101'B"],
    ),
    entry(f"cn=posix,{GROUPS}", objectClass="posixGroup", cn="posix", gidNumber="7", memberUid=["pia", "DEE"]),
    entry(
        f"ou=abroad,ou=people,{BASE}",
        objectClass=["referral", "extensibleObject"],
        ou="abroad",
        ref=f"ldap://127.0.0.1:1/{BASE}",
    ),
]
DEVELOPERS = {"ann", "bob", "smith", "zoë", "far", "Mixed", "tag", "posy", "pia"}
MAPPING = f"devs = cn=developers,{GROUPS}\ncontractors = cn=externals,{GROUPS}"


@pytest.fixture
def tmp_path(open_path):
    return open_path


@pytest.fixture
def server(tmp_path):
    """As Windows does, it takes a name with an empty password for an anonymous bind, and says yes."""
    with Slapd(tmp_path, ENTRIES, "allow bind_anon_dn") as running:
        yield running


@pytest.fixture
def site_for(write, tmp_path):
    def site_for(server, options="login = true", mapping=MAPPING, access=ACCESS, more="", url=None, name="site.ini"):
        write("access", access)
        head = "[svn]\nauthz_file = access\n[route /files]\npreset = files\n[route /svn]\npreset = svn\n"
        return write(name, f"{head}{more}\n{server.section(tmp_path, options, url)}[authzmw-ldap-groups]\n{mapping}")

    return site_for

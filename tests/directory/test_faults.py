"""Servers that are down, slow, untrusted or wrongly described."""

import os
import signal
import socket
import time

import pytest

from authzmw import Authorizer, AuthzMiddleware, FileError
from tests.directory.conftest import ENTRIES, GROUPS, MAPPING
from tests.support.common import ask, basic, eventually, free_port, hello
from tests.support.slapd import BASE, Slapd, certificate, entry, group, person


def status(app, user="ann"):
    return ask(app, None, "GET", "/files/secret", basic(user)).status_code


def errors(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "ERROR"]


def test_an_outage_denies_with_one_line_and_ends_by_itself(server, site_for, caplog):
    app = AuthzMiddleware(hello, site_for(server, "login = true\nmax_age = 1\nlocal_users = backup"))
    assert status(app) == 200
    server.__exit__()
    time.sleep(1)
    assert {status(app, user) for user in ("ann", "cy", "ann")} == {503}
    assert [ask(app, user, "GET", "/files/secret").status_code for user in ("cy", "backup")] == [503, 200]
    assert not app.authorizer.check("cy", "FILE_VIEW", "source:secret")
    assert len(errors(caplog)) == 1 and "nothing listens" in errors(caplog)[0]
    server.__enter__()
    eventually(lambda: status(app) == 200)
    assert "answers again" in caplog.text


def test_a_connection_that_died_unnoticed_costs_no_request(server, site_for, caplog):
    app = AuthzMiddleware(hello, site_for(server))
    assert status(app) == 200
    server.__exit__()
    server.__enter__()
    assert (status(app, "dee"), errors(caplog)) == (200, [])


def test_a_grace_period(server, site_for):
    app = AuthzMiddleware(hello, site_for(server, "login = true\nmax_age = 1\ngrace = 4"))
    assert [status(app), status(app, "cy")] == [200, 403]
    server.__exit__()
    time.sleep(1)
    assert [status(app), status(app, "cy"), status(app, "dee")] == [200, 403, 503]
    assert ask(app, None, "GET", "/files/a", basic("ann", "wrong")).status_code == 503
    time.sleep(4)
    assert status(app) == 503


@pytest.mark.parametrize("scheme", ["ldap", "ldaps"])
def test_the_next_server_takes_over_from_a_silent_one(server, site_for, scheme, caplog):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"{scheme}://127.0.0.1:{silent.getsockname()[1]}, ldap://127.0.0.1:{free_port()}, {server.url}"
        app = AuthzMiddleware(hello, site_for(server, "login = true\ntimeout = 1", url=url))
        assert ([status(app), status(app, "cy")], errors(caplog)) == ([200, 403], [])
        silent.settimeout(0.2)
        silent.accept()
        with pytest.raises(TimeoutError):  # it was remembered
            silent.accept()


def test_a_server_that_freezes_with_its_connections_open(server, site_for, tmp_path):
    with Slapd(tmp_path, ENTRIES) as second:
        site = site_for(server, url=f"{server.tls_url}, {second.tls_url}")
        server.ca.write_text(server.ca.read_text() + second.ca.read_text())
        app = AuthzMiddleware(hello, site)
        assert (status(app), second.operations()) == (200, [])
        server.process.send_signal(signal.SIGSTOP)
        assert [status(app, "dee"), status(app, "cy")] == [200, 403]


def test_a_forked_child_has_connections_of_its_own(server, site_for):
    authz = Authorizer.from_file(site_for(server))
    assert authz.check("ann", "FILE_VIEW", "source:a")
    if not (child := os.fork()):
        os._exit(not authz.check("bob", "SOURCE_MODIFY", "source:trunk"))
    assert os.waitpid(child, 0)[1] == 0 and authz.check("far", "SOURCE_MODIFY", "source:trunk")
    assert sum("cn=reader" in operation for operation in server.operations()) == 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ca_file = ", "# ", "is not trusted"),
        ("ldaps://127.0.0.1", "ldaps://localhost", "is not for localhost"),
        ("ldaps://", "ldap://", "Check that the port goes with the URL"),
        ("cn=reader", "cn=raeder", "refuses the password of 'cn=raeder"),
        ("base = ou=people", "base = ou=poeple", "shows no entry 'ou=poeple"),
        ("base = ou=people", "base = ou=groups", "shows nobody with a uid"),
        ("base = ou=people", "base = ou=abroad,ou=people", "to another server"),
        ("login = true", "user_attribute = sAMAccountName", "shows nobody with a sAMAccountName"),
        ("login = true", "user_filter = (userAccountControl:1.2.840.113556.1.4.803:=2)", "nobody matches user_filter"),
        ("login = true", "user_filter = (uid)", "user_filter is no search filter"),
        ("login = true", f"group_base = ou=gruops,{BASE}", "shows no entry 'ou=gruops"),
        ("cn=externals", "cn=extrenals", "'cn=extrenals,ou=groups,dc=example,dc=test' does not exist"),
        ("cn=externals,", "", "is not a group"),
    ],
)
def test_a_mistake_denies_and_is_put_into_words(server, site_for, cli, old, new, words):
    site = site_for(server)
    site.write_text(site.read_text().replace(old, new))
    assert not any(Authorizer.from_file(site).check(user, "FILE_VIEW", "source:secret") for user in ("cy", "ann"))
    found = cli("validate", site)
    assert (found.exit_code, words in found.stderr, "secret" in found.output) == (1, True, False), found.stderr
    assert cli("lint", site).exit_code == (1 if old.startswith("cn=ext") or "nobody matches" in words else 2)
    assert "ann" not in cli("who", site, "FILE_VIEW", "source:a").stdout.partition("except")[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[authzmw-ldap]", "[authzmw-lpad]", "no section"),
        ("[authzmw-ldap-groups]", "[authzmw-ldap-group]", "no section"),
        ("[authzmw-ldap-groups]", "[authzmw-groups]", "no section"),
        ("[authzmw-ldap-groups]", "", "has no option 'devs'"),
        ("[authzmw-ldap]", "", "has no url"),
        ("login = true", "bind_password = hunter2", "a file of its own"),
        ("ldaps://", "ldaps://reader:hunter2@", "Write each like"),
        ("ldaps://", "", "Write each like"),
        ("login = true", "max_age = 5m", "number of seconds"),
        ("login = true", "tls = maybe", "true or false"),
        ("bind_dn", "# ", "go together"),
        ("= reader.password", "= lost", "lost: cannot be read"),
        ("= reader.password", "= /dev/null", "must hold one line"),
        ("cert.pem", "conf", "holds no certificate"),
        (f"cn=externals,{GROUPS}", "externals", "no distinguished name"),
        ("devs =", "@devs =", "with no @"),
    ],
)
def test_a_slip_stops_the_site(server, site_for, old, new, words):
    site = site_for(server)
    site.write_text(site.read_text().replace(old, new))
    with pytest.raises(FileError, match=words) as caught:
        Authorizer.from_file(site)
    assert "hunter2" not in str(caught.value)


def test_no_password_goes_out_in_the_clear_unless_the_site_says_so(tmp_path, site_for, cli):
    with Slapd(tmp_path, ENTRIES, tls=False) as server:
        site = site_for(server, url=server.url)
        assert (status(AuthzMiddleware(hello, site)), server.operations()) == (503, [])
        assert "set tls = false" in cli("validate", site).stderr
        assert status(AuthzMiddleware(hello, site_for(server, "login = true\ntls = false", url=server.url))) == 200


def test_starttls_is_verified_too(server, site_for):
    site = site_for(server, url=server.url)
    assert status(AuthzMiddleware(hello, site)) == 200
    certificate(server.home)
    assert status(AuthzMiddleware(hello, site)) == 503


def test_no_referral_is_followed(tmp_path, site_for):
    with socket.create_server(("127.0.0.1", 0)) as spy:
        target = f"ldap://127.0.0.1:{spy.getsockname()[1]}/{BASE}"
        referral = entry(
            f"ou=away,ou=people,{BASE}", objectClass=["referral", "extensibleObject"], ou="away", ref=target
        )
        with Slapd(tmp_path, [*ENTRIES, referral]) as server:
            assert status(AuthzMiddleware(hello, site_for(server))) == 200
            assert (
                status(AuthzMiddleware(hello, site_for(server, mapping=f"devs = cn=x,ou=away,ou=people,{BASE}"))) == 503
            )
        spy.settimeout(0.1)
        with pytest.raises(TimeoutError):
            spy.accept()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"access": "access to attrs=member by * none\naccess to * by * read"}, "does not show its members"),
        ({"settings": "sizelimit 1"}, "size limit"),
    ],
)
def test_an_answer_that_is_cut_short_is_not_no_groups(tmp_path, site_for, cli, options, words):
    entries = [person("cy"), person("ann"), group("developers", "ann"), group("externals", "cy")]
    with Slapd(tmp_path, [*entries, group("externals", "cy", ou="people")], **options) as server:
        site = site_for(server, mapping=MAPPING)
        assert not Authorizer.from_file(site).check("cy", "FILE_VIEW", "source:secret")
        listed = cli("who", site, "FILE_VIEW", "source:secret")
        assert (listed.exit_code, words in listed.stderr) == (2, True)

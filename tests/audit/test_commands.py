"""`check`, `explain`, `test` and `report`."""

import csv
import io
import json
import os
import pty
import subprocess
import sys

import pytest

from tests.support.common import HARRY_AND_SALLY


@pytest.fixture
def site(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("access", "[groups] | leads = ann | devs = @leads | [/] | * = r | [/trunk] | @devs = rw | [/vault] | * =")
    write("policy", "[wiki:*] | ann = WIKI_VIEW")
    return write(
        "site.ini", "[authz_policy] | authz_file = policy | [svn] | authz_file = access | [route /svn] | preset = svn"
    )


@pytest.mark.parametrize("command", ["check", "explain"])
@pytest.mark.parametrize(
    ("question", "code"),
    [
        (["ann", "WIKI_VIEW", "wiki:A"], 0),
        (["anonymous", "WIKI_VIEW", "wiki:A"], 1),
        (["ann", "FILE_VIEW", "source:/", "-R"], 1),
        (["ann", "PUT", "/svn/calc/trunk/a"], 0),
        (["ann", "GET /svn/calc/%76ault"], 1),
        (["ann", "COPY", "/svn/calc/trunk/a", "-H", "Destination: /svn/calc/trunk/b"], 0),
        (["ann", "GET", "/elsewhere"], 1),
        (["ann", "GET", "/svn/calc/trunk//a"], 1),
        (["ann", "FILE_VIEW", "/trunk/../x"], 2),
        (["ann", "WIKI_VIEW", "wiki:A@1 2"], 2),
    ],
)
def test_exit_codes(site, cli, command, question, code):
    assert cli(command, site, *question).exit_code == code
    assert code == 2 or json.loads(cli(command, site, *question, "--json").stdout)["allowed"] == (code == 0)


def test_explain_shows_each_policy_the_line_and_the_groups(site, cli):
    assert cli("explain", "site.ini", "ann", "PUT", "/svn/calc/trunk/a").stdout.splitlines() == [
        "allowed: PUT /svn/calc/trunk/a, which needs:",
        "allowed: ann SOURCE_MODIFY on repository:calc@*/source:trunk/a@*",
        "  AuthzPolicy abstains: no section that matches names this user",
        "  AuthzSourcePolicy grants at access:7: [/trunk] @devs = rw",
        "         6 | [/trunk]",
        "    >    7 | @devs = rw",
        "    applies through ann -> @leads -> @devs",
    ]


def test_on_a_terminal_there_is_colour_and_names_stay_text(site):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "authzmw", "explain", site, "[red]eve\x1b[2J", "WIKI_VIEW", "wiki:A"]
    subprocess.run(command, stdout=theirs, env={"TERM": "xterm"}, timeout=60)
    os.close(theirs)
    output = os.read(ours, 10_000)
    os.close(ours)
    assert b"\x1b[1;31mdenied" in output
    assert b"[red]eve\\x1b[2J" in output


def test_a_table_of_cases(site, write, cli):
    table = """
        file = site.ini
        # user     action     resource             expected
        ann        WIKI_VIEW  "wiki:Two Words"     allow
        anonymous  GET        /svn/calc/vault      deny   # a request
        CORP\\bob   read       source:trunk         {}
    """
    passing = cli("test", write("cases", table.format("allow")))
    assert passing.exit_code == 0
    assert passing.stdout.splitlines() == [
        "access:7: no case reached [/trunk] @devs = rw",
        "cases: 3 right, 0 wrong; rules not reached: 1",
    ]
    assert cli("test", "cases", "--fail-on-unreached").exit_code == 1
    failing = cli("test", write("cases", table.format("deny")))
    assert failing.exit_code == 1
    assert "cases:5: CORP\\bob read source:trunk is allowed, not denied: AuthzSourcePolicy grants" in failing.stdout
    assert json.loads(cli("test", "cases", "--json").stdout)["failures"][0]["line"] == 5


@pytest.mark.parametrize(
    ("table", "words"),
    [("ann WIKI_VIEW", "cases:1: "), ("ann WIKI_VEIW wiki:A deny", "Did you mean"), ("# none", "no cases")],
)
def test_a_table_that_could_not_fail_is_an_error(site, write, cli, table, words):
    result = cli("test", write("cases", table), "--file", site)
    assert (result.exit_code, words in result.stderr) == (2, True)


def test_the_report(write, cli):
    path = write("access", HARRY_AND_SALLY)
    rows = {
        (row["place"], row["user"]): row["actions"] for row in csv.DictReader(io.StringIO(cli("report", path).stdout))
    }
    assert len(rows) == 3 * 4
    assert rows["/branches/calc/bug-142", "harry"] == "BROWSER_VIEW FILE_VIEW LOG_VIEW SOURCE_MODIFY"
    assert rows["/branches/calc/bug-142/secret", "harry"] == ""
    assert rows["/branches/calc/bug-142/secret", "anonymous"] == "BROWSER_VIEW FILE_VIEW LOG_VIEW"
    assert len(json.loads(cli("report", path, "--json").stdout)) == len(rows)


@pytest.mark.parametrize("crowd", [0, 600])
def test_names_stay_text_in_reports(write, cli, tmp_path, crowd):
    filler = "".join(f" | [/{n}] | user{n} = r" for n in range(crowd))
    path = write("access", f"[/<b>] | +cmd() = r | <script>alert(1)</script> = rw{filler}")
    assert cli("report", path, "-o", tmp_path / "report.html").exit_code == 0
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page
    assert not any(mark in page for mark in ("<script", "<b>", "http:", "https:", "src="))
    assert crowd or ",'+cmd()," in cli("report", path).stdout


@pytest.mark.parametrize("kind", ["csv", "html", "json"])
def test_a_report_cannot_steer_a_terminal(write, cli, kind):
    shown = cli("report", write("access", "[/\x1b]0;x\x07] | e\x1b[2Jve\x9b = r"), "--format", kind).stdout
    assert "[2Jve" in shown
    assert shown.replace("\n", "").isprintable()

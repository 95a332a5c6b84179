import json

import pytest

from tests.support.common import HARRY_AND_SALLY, ROOT, htpasswd


def findings(cli, path, *flags):
    result = cli("lint", path, "--json", *flags)
    found = json.loads(result.stdout)
    assert result.exit_code == bool(found)
    return found


@pytest.mark.parametrize(
    ("text", "line", "code", "words"),
    [
        ("[/] | ann = | * = r", 2, "denial-ignored", "does not deny ann"),
        ("[/] | ann = r | * = rw", 2, "denial-ignored", "does not limit ann"),
        (
            "[groups] | staff = a, b | temps = b, c | [/] | @staff = rw | @temps =",
            6,
            "denial-ignored",
            "does not deny b",
        ),
        ("[/*/secret] | * =", 1, "never-applies", ":glob:"),
        ("[/app/(trunk|tags)] | * =", 1, "never-applies", "a literal name"),
        ("[wiki:A@*/attachment/*] | * =", 1, "never-applies", "obsolete spelling"),
        (
            "[groups] | chiefs = a | [wiki:*] | @chiefs = WIKI_ADMIN | anonymous = WIKI_VIEW | authenticated = WIKI_MODIFY",
            6,
            "never-applies",
            "'anonymous' on line 5",
        ),
        ("[repository:*@*/source:*.pem] | * =", 1, "never-applies", "End it with @*"),
        ("[/secret ] | * =", 1, "never-applies", "space"),
        ("[/] | anonymous = r", 2, "never-applies", "$anonymous"),
        ("[//secret] | * = r", 1, "doubled-slash", "root"),
        ("[groups] | old = ann | [/] | * = r", 2, "unused-group", "'old'"),
        ("[groups] | g = | [/] | @g = r", 4, "empty-group", "'@g'"),
        ("[groups] | admins = ann | [/] | @admin = r", 4, "invalid", "Did you mean @admins?"),
        ("[groups] | g = ann # the boss | [/] | @g = r", 2, "odd-name", "one user's name"),
        ("[/] | ann = r | [/a] | Ann = rw", 4, "case", "'ann' (line 2)"),
        ("[/Secret] | * = | [/secret] | * =", 3, "case", "'/Secret'"),
        ("[groups] | #[/secret] | ann = r | [/] | * = r", 3, "rule-under-groups", "section header"),
        ("[/] | ~ann = r", 2, "trac-differs", "~"),
        ("[:glob:/*/x] | ann = r", 1, "trac-differs", ":glob:"),
        ("[/] | * = r | [calc:/] | ann =", 4, "trac-differs", "line 2"),
        (
            "[groups] | admins = john | [*] | @admins = WIKI_VIEW | @admin = TRAC_ADMIN",
            5,
            "undefined-group",
            "Did you mean @admins?",
        ),
        ("[groups] | g = | [wiki:A] | @g = WIKI_VIEW", 2, "empty-group", "'g'"),
        ("[groups] | ann = WIKI_VIEW | [wiki:A] | * =", 2, "rule-under-groups", "section header"),
        ("[groups] | g = authenticated | [wiki:A] | @g = WIKI_VIEW", 2, "never-applies", "ordinary name"),
        ("[wiki:*] | * = WIKI_VIEW | [wiki:Secret] | * =", 3, "never-applies", "'wiki:*' on line 1"),
        ("[wiki:A] | * = | ann = WIKI_VIEW", 3, "never-applies", "line 2"),
        ("[wiki:A] | anonymous = | ann = WIKI_VIEW", 3, "never-applies", "line 2"),
        ("[wiki:A] | ann = WIKI_ADMIN, !WIKI_DELETE", 2, "denial-ignored", "Put !WIKI_DELETE first"),
        ("[wiki:A] | ann = WIKI_VEIW", 2, "unknown-action", "Did you mean WIKI_VIEW?"),
        ("[wiki:A] | $authenticated = WIKI_VIEW", 2, "never-applies", "Subversion's syntax"),
        ("[wiki:WikiStart@117/attachment:FOO.JPG] | * =", 1, "never-applies", "End it with @*"),
        ("[wiki:A/attachment:*] | * =", 1, "never-applies", "parent's version"),
        ("[wikki:A] | * =", 1, "never-applies", "Did you mean wiki?"),
        ("[Secret] | * = !WIKI_VIEW", 1, "never-applies", "no realm"),
        ("[wiki:A] | ann = WIKI_VIEW | [ wiki:B ] | * =", 3, "two-readings", "narrower"),
    ],
)
def test_each_mistake_is_found_with_cause_and_cure(write, cli, text, line, code, words):
    first, *more = findings(cli, write("rules", text))
    assert (first["line"], first["code"], words in first["cause"] + first["cure"]) == (line, code, True)
    assert {other["line"] for other in more} <= {line}
    assert f"rules:{line}: " in cli("lint", write("rules", text)).stdout


def test_a_later_double_star_overrides(write, cli):
    path = write("rules", "[/a/secret] | * = | [:glob:/a/**] | * = r")
    assert [(f["line"], f["code"]) for f in findings(cli, path, "--ignore", "trac-differs")] == [(1, "never-applies")]


@pytest.mark.parametrize(
    "text",
    [
        HARRY_AND_SALLY,
        "[groups] | devs = a, b | all = @devs, c | [/] | @all = r | a = rw | * = | [/x] | @devs = | b = r | [/empty]",
        "[aliases] | h = CN=Harry | [/] | &h = rw | $anonymous = | $authenticated = r",
        "[wiki:PrivatePage@*] | john = WIKI_VIEW, !WIKI_MODIFY | jack = WIKI_VIEW | * = | [wiki:*] | * = WIKI_VIEW",
        "[groups] | view = WIKI_VIEW | [wiki:*] | ann = view | [wiki:A] | * = ATTACHMENT_VIEW | [invoice:*] | * = read",
        (ROOT / "examples/wiki/authzpolicy.conf").read_text(),
        (ROOT / "examples/demo/access").read_text(),
    ],
)
def test_a_clean_file_gives_no_noise(write, cli, text):
    result = cli("lint", write("rules", text))
    assert (result.exit_code, result.output) == (0, "")


@pytest.mark.parametrize(
    ("chain", "words"),
    [
        ("DefaultPermissionPolicy, AuthzPolicy, AuthzSourcePolicy", "AuthzPolicy cannot deny"),
        (
            "AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy, ReadonlyWikiPolicy",
            "ReadonlyWikiPolicy cannot deny",
        ),
        ("AuthzSourcePolicy, AuthzPolicy", "source sections never apply"),
        ("AuthzPolicy", "access is never read"),
    ],
)
def test_policy_order(write, cli, chain, words):
    write("access", "[/] | * = r")
    write("policy", "[repository:*@*/source:secret/*] | * =")
    site = write(
        "site.ini",
        f"[trac] | permission_policies = {chain} | authz_file = access | [authz_policy] | authz_file = policy",
    )
    first = findings(cli, site)[0]
    assert (first["code"], first["line"], words in first["cause"]) == ("policy-order", 2, True)


def test_users_are_held_against_the_password_file(write, cli, tmp_path):
    htpasswd(tmp_path / "htpasswd", "HARRY", "sally")
    write("access", "[/] | harry = r | saly = r | [/a] | Bob = r")
    site = write(
        "site.ini", "[svn] | authz_file = access | [authzmw] | password_file = htpasswd | username_case = lower"
    )
    found = findings(cli, site)
    assert [(f["line"], f["code"]) for f in found] == [(5, "folded-name"), (3, "unknown-user")]
    assert "Did you mean sally?" in found[1]["cure"]


def test_what_opens_access_stands_out_among_much_untidiness(write, cli):
    groups = " | ".join(f"g{n} = a" for n in range(184))
    path = write("access", f"[groups] | {groups} | [/] | * = r | ann = | [/*/secret] | * = | [/x ] | * =")
    codes = [line.rpartition("[")[2] for line in cli("lint", path).stdout.splitlines()]
    assert codes == [
        "denial-ignored]",
        *["never-applies]"] * 2,
        *["unused-group]"] * 3,
        "unused-group]; --all shows them",
    ]
    assert len(cli("lint", path, "--all").stdout.splitlines()) == len(findings(cli, path)) == 187


def test_a_broken_repository_is_one_finding_among_the_rest(write, cli):
    for name, text in {
        "a": "[/] | * = r | x =",
        "b": "[/] | * = maybe",
        "c\\d": "[/] | * = r",
        "e": "[/] | * = r | y =",
    }.items():
        write(f"{name}/authz", text)
    site = write("site.ini", "[svn] | authz_file = {repository}/authz")
    result = cli("lint", site, "--json")
    found = sorted((finding["file"].split("/")[-2], finding["code"]) for finding in json.loads(result.stdout))
    assert (result.exit_code, found) == (
        1,
        [("a", "denial-ignored"), ("b", "invalid"), ("c\\d", "invalid"), ("e", "denial-ignored")],
    )
    result = cli("validate", site)
    assert (result.exit_code, "b/authz:2" in result.output, "backslash" in result.output) == (1, True, True)

"""What Subversion files mean, as tables."""

import pytest

from authzmw import Authorizer, FileError, Resource
from authzmw.svn import AccessFile
from tests.support.common import HARRY_AND_SALLY, run


@pytest.mark.parametrize(
    ("text", "question", "answer"),
    [
        ("[/] | ann = | * = r", ("ann", "/"), "r"),
        ("[/] | ann = rw | ann = r", ("ann", "/"), "rw"),
        ("[/] | ann = rw | [x:/] | bob = r", ("ann", "/", "x"), "rw"),
        ("[/] | ann = rw | [x:/] | ann = r", ("ann", "/", "x"), "r"),
        ("[/] | ann = rw | [/a/b] | ann =", ("ann", "/a", None, True), "no"),
        ("[/a/b] | ann = r", ("ann", "/a"), "no"),
        ("[/a/b] | ann = r", ("ann", None), "r"),
        ("[:glob:/b/*/x] | ann = r", ("ann", "/b/1/x"), "r"),
        ("[:glob:/?] | ann = r", ("ann", "/é"), "no"),
        ("[/] | Ann = r", ("ann", "/"), "no"),
        ("[/] | * = r | [/s] | * =", ("ann", "/p/../s"), "r"),
        ("[/] | * = r | [/s] | * =", ("ann", "/.//s/"), "no"),
        ("[/] | ann: r", ("ann", "/"), "r"),
        ("[/] | CORP\\ann = r | ann@REALM = rw", ("CORP\\ann", "/"), "r"),
        ("[/] | CORP\\ann = r | ann@REALM = rw", ("ann@REALM", "/"), "rw"),
        ("[/] | ~ann = r", (None, "/"), "no"),
        ("[/] | ~$anonymous = r", ("ann", "/"), "r"),
        ("[groups] | g = ann | [/] | @g = r", ("@g", "/"), "no"),
        ("[groups] | g = | [/] | ~@g = r", ("ann", "/"), "no"),
        ("[/] | * = r | #[/s] | ann = rw", ("ann", "/"), "rw"),
        ("# примечание [x] | [/документы] | zoë = r | [/empty]", ("zoë", "/документы/a"), "r"),
    ],
)
def test_access(write, text, question, answer):
    assert AccessFile.load(write("access", text)).access(*question) == answer


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("[/] | * = r | [/] | * =", 3, "already stands on line 1"),
        ("[groups] | [groups]", 2, "already stands"),
        ("[/a/] | * = r", 1, "trailing"),
        ("[/] | ann = r # why", 2, "comment on a line of its own"),
        ("[/] | ann = w", 2, "Write r, rw"),
        ("[groups] | admins = ann | [/] | @admin = r", 4, "Did you mean @admins?"),
        ("[groups] | a = @b | b = @c | c = @a", 2, "@a -> @b -> @c -> @a"),
        ("[/] | * = r\n\n  ann = rw", 4, "indented"),
        ("[/] | * = r | [/a", 3, "not closed"),
        ("* = r", 1, "before the first section"),
    ],
)
def test_errors_give_line_and_cause(write, text, line, words):
    with pytest.raises(FileError) as caught:
        AccessFile.load(write("access", text))
    assert f"access:{line}: " in str(caught.value)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("text", "path", "recursive"),
    [
        ("[/] | * = r | [/s] | * =", "/", True),
        ("[/] | * = r | [:glob:/trunk/*.key] | * = | [:glob:/*/secret] | * =", "/trunk/secret", False),
    ],
)
def test_doors_keep_a_denial_that_libsvn_overlooks(write, cli, text, path, recursive):
    file, flags = write("access", text), ["--username", "ann", "--path", path, *["-R"] * recursive]
    ours = cli("accessof", file, *flags)
    assert ours.stdout == run("svnauthz", "accessof", file, *flags).stdout == "r\n"
    assert "doors give 'no'" in ours.stderr
    assert not Authorizer.from_file(file).check("ann", "FILE_VIEW", Resource("source", path), recursive=recursive)


@pytest.mark.parametrize(
    "arguments",
    [
        "accessof access",
        "accessof access --username harry",
        "accessof access --username harry --path /branches/calc/bug-142",
        "accessof access --username harry --path branches/calc/bug-142/ -R",
        "accessof access --username sally --path /branches/calc/bug-142/secret --repository calc --recursive",
        "accessof access --path / --is r",
        "accessof access --path / --is rw",
        "accessof access --is everything",
        "accessof grouped --groups-file groups --username ann --path /",
        "accessof grouped --username ann --path /",
        "accessof missing",
        "validate access",
        "validate broken",
        "validate missing",
        "validate empty-group",
        "validate",
        "accessof file://{here}/repo/access --username harry",
        "validate file://{here}/repo/missing",
        "accessof -t {txn} repo access --username harry",
        "validate --transaction {txn} repo access",
    ],
)
def test_commands_match_svnauthz(write, cli, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    write("access", HARRY_AND_SALLY)
    write("broken", "[/] | ann = x")
    write("grouped", "[/] | @g = rw")
    write("groups", "[groups] | g = ann")
    write("empty-group", "[groups] | g = | [/] | @g = r")
    transaction = ""
    if "repo/" in arguments or "{txn}" in arguments:
        run("svnadmin", "create", "repo")
        run("svn", "import", "-m", "rules", "access", f"file://{tmp_path}/repo/access")
        begin = "from svn import repos, fs; r = repos.open(b'repo'); print(fs.txn_name(fs.begin_txn(repos.fs(r), 1)).decode())"
        transaction = run("/usr/bin/python3", "-c", begin).stdout.strip()
    words = arguments.format(here=tmp_path, txn=transaction).split()
    ours, theirs = cli(*words), run("svnauthz", *words, check=False)
    assert (ours.exit_code, ours.stdout, bool(ours.stderr)) == (theirs.returncode, theirs.stdout, bool(theirs.stderr))

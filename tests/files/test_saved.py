"""Files as people save them: the clean file's answers, or a message with file, line, cause and cure."""

import sys

import pytest

from authzmw import Authorizer, FileError
from tests.support.common import run

CLEAN = {
    "svn": "# règles [2]\n[groups]\nteam = zoë, bob\n[/]\n* = r\n[/déjà]\n@team = r\n* =\n",
    "policy": "# règles [2]\n[groups]\nteam = zoë, bob\n[source:déjà]\n@team = FILE_VIEW\n* =\n[*]\n* = FILE_VIEW\n",
}
SAME = {
    "as it is": lambda text: text.encode(),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR CR LF": lambda text: text.replace("\n", "\r\r\n").encode(),
    "Notepad's UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "big-endian UTF-16": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "no final newline": lambda text: text.rstrip().encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "lines of spaces": lambda text: text.replace("\n[", "\n   \n[").encode(),
    "a comment in Latin-1": lambda text: b"# caf\xe9\n" + text.encode(),
}
REFUSED = {
    "Latin-1": (lambda text: text.encode("latin-1"), 3, "not UTF-8"),
    "UTF-16 without a mark": (lambda text: text.encode("utf-16-le"), 1, "NUL"),
    "cut UTF-16": (lambda text: text.encode("utf-16")[:-1], 8, "not valid utf-16"),
    "zero-width space": (lambda text: text.replace("bob", "bob\u200b").encode(), 3, "U+200B"),
    "two files joined": (lambda text: text.replace("[groups]", "\ufeff[groups]").encode(), 2, "U+FEFF"),
}


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize("form", SAME)
def test_same_answers(write, kind, form):
    bare = write("rules", SAME[form](CLEAN[kind]))
    section = {"svn": "svn", "policy": "authz_policy"}[kind]
    for path in (bare, write("site.ini", SAME[form](f"[{section}]\nauthz_file = rules\n"))):
        authz = Authorizer.from_file(path)
        assert [str(authz.who_can("FILE_VIEW", f"source:{p}")) for p in ("déjà", "x")] == ["bob, zoë", "everyone"]


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize("form", REFUSED)
def test_clear_refusal(write, cli, kind, form):
    save, line, words = REFUSED[form]
    result = cli("check", write("rules", save(CLEAN[kind])), "eve", "FILE_VIEW", "source:déjà")
    assert result.exit_code == 2
    assert f"rules:{line}: " in result.stderr
    assert words in result.stderr


@pytest.mark.parametrize(("text", "words"), [("[/]\r* = r\r", "carriage return"), ("[/]\nann\u00a0=\n", "no-break")])
def test_what_subversion_would_misread_is_refused(write, text, words):
    with pytest.raises(FileError, match=words):
        Authorizer.from_file(write("access", text.encode()))


@pytest.mark.parametrize(
    ("data", "words"),
    [(CLEAN["svn"].encode("utf-16"), "Subversion itself would refuse"), ("[/de\u0301ja]\n* =\n".encode(), "accent")],
)
def test_validate_warns(write, cli, data, words):
    result = cli("validate", write("access", data))
    assert (result.exit_code, words in result.stderr) == (0, True)


@pytest.mark.parametrize(
    "text",
    [
        "[calc:trunk] | * = r",
        "[/] | * = WIKI_VIEW",
        "[svn] | * = r | [/] | * = r",
        "[trunk] | a = rw",
    ],
)
def test_a_slip_does_not_change_the_format(write, text):
    with pytest.raises(FileError, match=r"access:[12]: "):
        Authorizer.from_file(write("access", text))


@pytest.mark.parametrize("name", ["missing", "."])
def test_an_unreadable_file_stops_the_start(tmp_path, name):
    with pytest.raises(FileError, match="cannot be read"):
        Authorizer.from_file(tmp_path / name)


def test_names_on_the_command_line_survive_an_ascii_locale(write):
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "authzmw", "who", write("règles", CLEAN["svn"]), "FILE_VIEW", "source:déjà"]
    assert run(*command, env=locale, encoding="utf-8").stdout == "bob, zoë\n"

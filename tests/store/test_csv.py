"""The store's CSV, as we write it and as spreadsheets do."""

import pytest

from authzmw import Authorizer

CLEAN = [("Doe, Jane", "WIKI_ADMIN"), ("ann", "REPORT_ADMIN"), ("ann", "devs")]


def test_csv_round_trip_keeps_names_as_text(site, cli, tmp_path):
    store = Authorizer.from_file(site).store
    store.add(
        [(name, "team") for name in ("=cmd()", "'=quoted", "'plain", 'zoë, "z"', "x'); DROP TABLE permission;--")]
    )
    before = store.rows()
    assert cli("permission", site, "export", tmp_path / "out.csv").exit_code == 0
    assert "\n'=cmd(),team\n" in (tmp_path / "out.csv").read_text()
    store.revoke("*", "*")
    assert cli("permission", site, "import", tmp_path / "out.csv").exit_code == 0
    assert Authorizer.from_file(site).store.rows() == before


def imported(write, cli, data):
    """(the rows that were added, the messages)."""
    site = write("site.ini", "[trac]")
    before = Authorizer.from_file(site).store.rows()
    result = cli("permission", site, "import", stdin=data)
    return [row for row in Authorizer.from_file(site).store.rows() if row not in before], result.stderr


@pytest.mark.parametrize(
    "text",
    [
        '"Doe, Jane",WIKI_ADMIN\nann,REPORT_ADMIN,devs',
        '\ufeff"Doe, Jane", WIKI_ADMIN ,,\r\n,,,\r\n\r\nann,REPORT_ADMIN,devs\r\n',
        "Doe, Jane;WIKI_ADMIN\nann;REPORT_ADMIN;devs\n",
        "Doe, Jane\tWIKI_ADMIN\nann\tREPORT_ADMIN\tdevs\n",
        "sep=;\nDoe, Jane;WIKI_ADMIN\nann;REPORT_ADMIN;devs\n",
        ";Doe, Jane;WIKI_ADMIN\n;ann;REPORT_ADMIN;devs\n",
        'User,Action\n"Doe, Jane",WIKI_ADMIN\nann,REPORT_ADMIN,devs\n',
        "Rights in May;;\n;;\nUser name;Permission;Group\nDoe, Jane;WIKI_ADMIN;\nann;REPORT_ADMIN;devs\n",
        "action;username\nWIKI_ADMIN;Doe, Jane\nREPORT_ADMIN;ann\naction;username\ndevs;ann\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_spreadsheets_file_imports_as_the_clean_one(write, cli, text, encoding):
    data = (text if encoding == "utf-8" else text.lstrip("\ufeff")).encode(encoding)
    assert imported(write, cli, data) == (CLEAN, "")


def test_a_titled_column_of_notes_is_ignored_with_a_word(write, cli):
    rows, said = imported(
        write, cli, "User;Notes;Action\nDoe, Jane;left in May;WIKI_ADMIN\nann;;REPORT_ADMIN\nann;ok;devs"
    )
    assert (rows, "<stdin>:1: the column 'Notes' was ignored" in said) == (CLEAN, True)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("ann,WIKI_ADMIN\nbob,WIKI_VEIW\n", ":2: 'WIKI_VEIW' is not a defined action"),
        ("ann,WIKI_ADMIN\nbob;WIKI_ADMIN\ncy,devs\n", ":2: the row has only one cell"),
        ('ann,WIKI_ADMIN\n"bob,x\n', ":2: this is not CSV"),
        ("Doe, Jane;devs\n", ":1: both ',' and ';' could separate the cells"),
        ("ann,WIKI_ADMIN\nbob,WIKI_ADMIN\nDoe, Jane;WIKI_ADMIN\n", ":3: 'Jane;WIKI_ADMIN' has more than an action"),
        ("User,Action,Notes\nann,WIKI_ADMIN,new, on trial\n", ":2: 'on trial' stands in a column with no title"),
        ("Name,Login,Action\nAnn Lee,ann,WIKI_ADMIN\n", ":1: both 'Name' and 'Login' could be the column of users"),
    ],
)
def test_an_import_is_whole_or_nothing(write, cli, text, error):
    rows, said = imported(write, cli, text)
    assert (rows, "<stdin>" + error in said) == ([], True), said

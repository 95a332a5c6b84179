"""Imports point down the list in docs/architecture.md, and the docs' links lead somewhere."""

import ast
import re

from tests.support.common import ROOT


def test_imports_point_down():
    table = (ROOT / "docs/architecture.md").read_text().partition("## Layers")[2].partition("\n## ")[0]
    rows = [re.findall(r"`(\w+)/?`", line.split("|")[1]) for line in table.splitlines() if line.startswith("| `")]
    depth = {name: number for number, names in enumerate(rows) for name in names}
    for path in (ROOT / "authzmw").rglob("*.py"):
        own = path.relative_to(ROOT / "authzmw").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())) if not own.startswith("__") else ():
            if isinstance(node, ast.ImportFrom) and node.module.startswith("authzmw."):
                other = node.module.split(".")[1]
                assert other == own or depth[other] > depth[own], f"{path} imports {node.module}"


def test_links_in_the_docs():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [
        (page, *link.partition("#")[::2])
        for page in pages
        for link in re.findall(r"\]\((?!http)([^)]+)", page.read_text())
    ]
    assert {ROOT / name for page, name, _ in links if page == pages[0]} >= set(pages[1:])
    for page, name, anchor in links:
        target = page.parent / (name or page.name)
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else []
        anchors = ["", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings)]
        assert target.exists() and anchor in anchors, (page.name, name, anchor)

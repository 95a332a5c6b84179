"""Loading a file, and the audit commands. Each measurement has a process of its own."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from pathlib import Path

from benchmarks.checks import SYSTEM_PACKAGES, write
from benchmarks.growth import site_with_store
from benchmarks.measure import Row, fresh_process

OURS = ("from authzmw import Authorizer", "Authorizer.from_file(path)")
PEERS = {
    "svn": ("libsvn", f"sys.path.append({SYSTEM_PACKAGES!r}); from svn import repos", "repos.authz_read(path, True)"),
    "policy": ("Trac 1.6", "from tests.support import trac; env = trac.environment()", "trac.policy_for(env, path)"),
}
REVIEW = """
from pathlib import Path
from benchmarks import growth, loading
work = growth.review_of(Path(path), Path(path).with_suffix(""), loading.edit)
"""
NAMES = {"svn": "Subversion", "policy": "AuthzPolicy"}
QUESTIONS = {"svn": ["FILE_VIEW", "repository:repo5/source:trunk"], "policy": ["WIKI_VIEW", "wiki:Project5/Notes"]}


def _medians(*programs: tuple[str, str, Path], rounds: int = 3) -> list[tuple[float, float]]:
    runs = [[fresh_process(*program) for program in programs] for _ in range(rounds)]
    return [
        (statistics.median(spent for spent, _ in column), statistics.median(peak for _, peak in column))
        for column in zip(*runs, strict=True)
    ]


def load(home: Path) -> Iterator[Row]:
    for kind, (peer, *program) in PEERS.items():
        path, name = write(home, kind, 10_000), NAMES[kind]
        ours, theirs, huge = _medians((*OURS, path), (*program, path), (*OURS, write(home, kind, 100_000)))
        yield Row(f"load {name}, 10,000 sections", ours[0], peer, theirs[0])
        yield Row(f"its peak memory, {name}", ours[1], peer, theirs[1], "B")
        yield Row(f"load {name}, 100,000 sections", huge[0], "10 x our own at 10,000", 10 * ours[0])
        yield Row(f"its peak memory, {name}", huge[1], "10 x our own at 10,000", 10 * ours[1], unit="B")


def tools(home: Path) -> Iterator[Row]:
    for kind, name in NAMES.items():
        path = write(home, kind, 10_000)
        edited = home / f"{kind}-edited"
        edited.write_text(edit(path.read_text()))
        sites = [site_with_store(home, f"{kind}-{n}", kind, file.read_text()) for n, file in enumerate((path, edited))]
        commands = {
            "diff": ["diff", str(path), str(edited)],
            "diff with a store behind": ["diff", *map(str, sites)],
            "lint": ["lint", str(path)],
            "who": ["who", str(path), *QUESTIONS[kind]],
        }
        setup = "from authzmw.cli import main; from click.testing import CliRunner"
        run = "assert CliRunner().invoke(main, {}, catch_exceptions=False).exit_code < 2"
        programs = {command: (setup, run.format(words), path) for command, words in commands.items()}
        programs["the editor's review"] = (REVIEW, "work()", sites[0])
        base, *spent = _medians((*OURS, path), *programs.values())
        for command, (seconds, _) in zip(programs, spent, strict=True):
            yield Row(f"{command}, {name}, 10,000 sections", seconds, "our own load", base[0])


def edit(text: str) -> str:
    """A new member in a team, a denial dropped, and a section moved to the end."""
    blocks = text.replace("team7 = ", "team7 = newcomer, ", 1).replace("* =\n", "", 1).rstrip().split("\n\n")
    blocks.append(blocks.pop(500))
    return "\n\n".join(blocks) + "\n"

"""Measure authzmw beside its peers, check that the answers agree, and print the ratios as Markdown."""

from __future__ import annotations

import argparse
import os
import platform
import re
from pathlib import Path

from benchmarks import checks, directory, engines, export, growth, loading, servers, tracpage
from benchmarks.measure import Row
from tests.support.apache import open_directory

PARTS = {
    "policy": checks.policy,
    "subversion": checks.subversion,
    "engines": engines.engines,
    "middleware": checks.middleware,
    "trac": tracpage.trac_page,
    "load": loading.load,
    "tools": loading.tools,
    "growth": growth.growth,
    "export": export.export,
    "exported": servers.exported,
    "commit": servers.commit,
    "directory": directory.directory,
}
ON_DEMAND = ("engines", "tools", "growth", "exported", "commit", "directory")


def amount(value: float, unit: str) -> str:
    if unit == "B":
        return f"{value / 1e6:.0f} MB"
    scale, name = (1e6, "µs") if value < 1e-3 else (1e3, "ms") if value < 1 else (1, "s")
    return f"{value * scale:.3g} {name}"


def times(ratio: float) -> str:
    """How much less, or more, we take than the peer."""
    factor = max(ratio, 1 / ratio)
    return f"{factor:,.{0 if factor >= 20 else 1 if factor >= 2 else 2}f}x {'less' if ratio >= 1 else 'more'}"


def line(row: Row) -> str:
    cells = [row.work, amount(row.ours, row.unit), row.peer_name, amount(row.peer, row.unit), times(row.ratio)]
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"any of: {', '.join(PARTS)}; by default all but {', '.join(ON_DEMAND)}",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    hardware = f"{os.cpu_count()} cores of {processor[1] if processor else platform.machine()}"
    print(f"{hardware}, Python {platform.python_version()}\n")
    print("| work | authzmw | peer | peer's | authzmw takes |\n|---|---|---|---|---|")
    with open_directory() as home:
        for name in arguments.parts or [name for name in PARTS if name not in ON_DEMAND]:
            for row in PARTS[name](home):
                print(line(row), flush=True)


main()

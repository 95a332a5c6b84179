"""Measure authzmw beside its peers, check that the answers agree, and print the ratios as Markdown."""

from __future__ import annotations

import argparse
import math
import os
import platform
import re
from pathlib import Path

from benchmarks import checks, engines, export, growth, loading
from benchmarks.measure import Row
from tests.support.apache import open_directory

PARTS = {
    "policy": checks.policy,
    "subversion": checks.subversion,
    "engines": engines.engines,
    "middleware": checks.middleware,
    "load": loading.load,
    "tools": loading.tools,
    "growth": growth.growth,
    "export": export.export,
}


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


def plot(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = [row for row in reversed(rows) if re.match("Trac|libsvn|mod_authz|pycasbin|cedarpy", row.peer_name)]
    figure = Figure(figsize=(10, 0.34 * len(rows) + 1), layout="constrained")
    axes = figure.subplots()
    colours = ["#2f7d4f" if row.ratio >= 1 else "#b3402f" for row in rows]
    bars = axes.barh([f"{r.work} / {r.peer_name}" for r in rows], [math.log10(r.ratio) for r in rows], color=colours)
    axes.bar_label(bars, [times(row.ratio) for row in rows], padding=3, fontsize=9)
    axes.set_xticks(range(-1, 5), ["0.1", "1", "10", "100", "1,000", "10,000"])
    axes.set(xlim=(-2, 5), xlabel="the peer's time divided by authzmw's")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=90, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}; all by default")
    parser.add_argument("--plot", type=Path, help="draw the ratios into this PNG file")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    hardware = f"{os.cpu_count()} cores of {processor[1] if processor else platform.machine()}"
    print(f"{hardware}, Python {platform.python_version()}\n")
    print("| work | authzmw | peer | peer's | authzmw takes |\n|---|---|---|---|---|")
    rows = []
    with open_directory() as home:
        for name in arguments.parts or PARTS:
            for row in PARTS[name](home):
                print(line(row), flush=True)
                rows.append(row)
    if arguments.plot:
        plot(rows, arguments.plot)


main()

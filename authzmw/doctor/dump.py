"""The configuration as Apache itself understands it, with macros expanded and conditions decided."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from authzmw.doctor.directive import Directive
from authzmw.doctor.httpdconf import Configuration
from authzmw.errors import Notice

_PROGRAMS = ("apache2", "httpd")
_PATIENCE = 60
_IN_MACRO = re.compile(r"""macro '.*?' \(defined on line (\d+) of "(.*?)"\)""")
_NUMBER = re.compile(r"# +(\d+):")
_FAULT = re.compile(r"Syntax error on line (\d+) of (/[^:\n]*):\s*(?!.*Syntax error on)(.*)", re.S)


def ask_apache(config: Configuration) -> Iterator[Notice]:
    """Replace `config.root` by Apache's own reading. Where that cannot be had, say what remains unknown."""
    program = next(filter(None, (shutil.which(p, path=f"{os.environ.get('PATH')}:/usr/sbin") for p in _PROGRAMS)), None)
    if program is not None and config.is_whole:
        try:
            done = _dump(program, config)
        except (OSError, subprocess.TimeoutExpired) as error:
            yield config.root.unexamined(f"Apache's own reading: {error}", "Run doctor where Apache can run.")
        else:
            if done.returncode == 0:
                config.root, config.undecided = _parse(done.stdout, config.root.file), []
            else:
                yield _refusal(config, done.stderr)
    for section in config.undecided:
        if section.children:
            cure = "Run doctor on the server's main file, where Apache is installed."
            yield section.unexamined(f"only Apache can tell what {section.text} does", cure)
    for use in config.root.find("use") if not config.undecided else ():
        yield use.unexamined("the macro is defined elsewhere", "Run doctor on the server's main file.")


def _dump(program: str, config: Configuration) -> subprocess.CompletedProcess[str]:
    """This starts no server, but it loads the modules. mod_info, which prints, lies beside the others."""
    info = next(config.path(module.args[-1]) for module in config.modules.values()).with_name("mod_info.so")
    command = [program, "-d", str(config.server_root), "-f", str(config.file), "-t", "-D", "DUMP_CONFIG"]
    command += [] if "info" in config.modules else ["-C", f'LoadModule info_module "{info}"']
    with tempfile.TemporaryDirectory() as scratch:
        variables = dict(config.variables)
        if not Path(variables.get("APACHE_RUN_DIR", "/")).is_dir():  # Debian makes it when the server starts
            variables["APACHE_RUN_DIR"] = scratch
        return subprocess.run(
            [*command, *(f"-D{flag}" for flag in config.flags)],
            env=variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            timeout=_PATIENCE,
        )


def _parse(dump: str, file: str) -> Directive:
    """By indentation, because an empty section gets no closing tag. A macro's lines count from its definition."""
    stack, offset, line = [Directive("", [], file, 0)], 0, 0
    for raw in dump.split("\n"):
        text = raw.strip()
        if text.startswith("# In file: "):
            file, offset = text.removeprefix("# In file: "), 0
            if found := _IN_MACRO.match(file):
                file, offset = found[2], int(found[1])
        elif found := _NUMBER.fullmatch(text):
            line = offset + int(found[1])
        elif text and not text.startswith(("#", "</")):
            del stack[(len(raw) - len(raw.lstrip(" "))) // 2 + 1 :]
            stack[-1].children.append(directive := Directive.parse(text, file, line))
            stack.append(directive)
    return stack[0]


def _refusal(config: Configuration, said: str) -> Notice:
    found = _FAULT.search(said)
    at = Directive("", [], found[2], int(found[1])) if found else config.root
    words = " ".join((found[3] if found else said).split()).rstrip(".")
    return at.unexamined(f"Apache cannot read its configuration: {words}", "Mend that, or run doctor as root.")

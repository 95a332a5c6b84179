"""The public interface as data. `python tests/released/surface.py > v1/surface.json`, run on a release, records it."""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import click

MODULES = ("authzmw", "authzmw.svn", "authzmw.modwsgi", "authzmw.policies", "authzmw.admin")


def exported():
    found = {"authzmw.store.sql.SqlStore": importlib.import_module("authzmw.store.sql").SqlStore}
    for name in MODULES:
        module = importlib.import_module(name)
        found |= {f"{name}.{member}": getattr(module, member) for member in module.__all__}
    return found


def parameters(function):
    """[name, kind, default] for each, where a parameter with no default has None."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def members(kind):
    """Each public member, with its parameters if it is a method."""
    if not isinstance(kind, type):
        return {"value": kind}
    found = {field.name: None for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else {}
    for name in dir(kind):
        member = getattr(kind, name)
        is_ours = inspect.isroutine(member) and str(getattr(member, "__module__", "")).startswith("authzmw")
        if is_ours or not (name.startswith("_") or hasattr(Exception, name)):
            found[name] = parameters(member) if is_ours else None
    return {name: found[name] for name in sorted(found) if not re.match("_[a-z]", name)}


def commands(command, name="authzmw"):
    """For each command, its arguments in order and its options by spelling."""
    options = [p for p in command.params if isinstance(p, click.Option)]
    found = {
        name: {
            "arguments": [[p.nargs, p.required] for p in command.params if isinstance(p, click.Argument)],
            "options": {flag: [p.is_flag, p.multiple, p.required] for p in options for flag in p.opts},
        }
    }
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{name} {word}")
    return found


def described(docs):
    """The words that a release's manual sets in code type."""
    text = "\n".join(page.read_text() for page in docs)
    return set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`\n]+`", text, re.S))))


if __name__ == "__main__":
    from authzmw.cli import main

    words = described([Path("README.md"), *Path("docs").glob("*.md")])
    names = {
        name: {
            key: value
            for key, value in members(kind).items()
            if key in {*words, "value", "parse", "parent", "descriptor"} or key.startswith("__")
        }
        for name, kind in exported().items()
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (names | commands(main)).items())
    print("{\n" + ",\n".join(lines) + "\n}")

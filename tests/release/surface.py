"""Describe the public surface as plain data. `surface.json` is this for the last release."""

import argparse
import dataclasses
import importlib
import inspect
import json
from unittest import mock

from rank1.cli.arguments import parse_arguments

MODULES = ["rank1", "rank1.batch", "rank1.plot", "sphmaj", "sphmaj.sharp", "sphmaj.plot"]
OPERATORS = ["call", "getitem", "len", "array", "add", "radd", "sub", "rsub", "mul", "rmul"]
OPERATORS += ["truediv", "pow", "neg", "pos"]


def parameters(function):
    """A line for each parameter: its name, its kind, and its default if it has one."""
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" = {p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """The parameters of each method; None for a field or a property."""
    found = {}
    if dataclasses.is_dataclass(cls):
        found = {f.name: None for f in dataclasses.fields(cls) if not f.name.startswith("_")}
    special = [f"__{name}__" for name in ["init", *OPERATORS]]
    for base in cls.__mro__:
        if base.__module__.startswith(("rank1", "sphmaj")):
            for name in vars(base).keys() - found.keys():
                if name in special or not name.startswith("_"):
                    member = getattr(cls, name)
                    found[name] = parameters(member) if inspect.isroutine(member) else None
    return found


def names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if inspect.isfunction(value) else None
            if inspect.isclass(value):
                found |= {f"{path}.{key}": entry for key, entry in members(value).items()}
    return found


def flags():
    """For each command, a line for each flag and for each of its choices."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", lambda parser, _: parser):
        parser = parse_arguments([])
    return {
        name: [
            f"{flag} {choice}".strip()
            for action in command._actions
            for flag in action.option_strings
            for choice in action.choices or [""]
        ]
        for name, command in parser._subparsers._group_actions[0].choices.items()
    }


if __name__ == "__main__":
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(names().items())]
    print('{"names": {', ",\n".join(lines), f'}},\n"flags": {json.dumps(flags())}}}', sep="\n")

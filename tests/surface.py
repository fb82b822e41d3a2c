"""Lists what is public, as `samples/released.json` holds it for the released main."""

import importlib
import inspect

import typer

import railopt
from railopt.cli.commands import app
from railopt.instances import generators


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else plain(each.default)]
        for each in found
    ]


def plain(default):
    return repr(default) if isinstance(default, bool | int | float | str | tuple | None) else "..."


def members(value):
    own = inspect.isclass(value) and not issubclass(value, Exception)
    return [name for name in dir(value) if own and not name.startswith("_")]


def describe(value):
    return {"parameters": parameters(value), "members": members(value)}


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for each in command.params for flag in each.opts if flag.startswith("-"))
        for name, command in commands.items()
    }


def at(path, name):
    return getattr(importlib.import_module(path), name)


PUBLIC = {name: getattr(railopt, name) for name in railopt.__all__} | {
    name: value
    for name, value in inspect.getmembers(generators, inspect.isfunction)
    if value.__module__ == generators.__name__ and not name.startswith("_")
}

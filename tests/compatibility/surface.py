"""What programs can rely on: public names, their arguments and members, and the commands' flags.

Run in a checkout of a release, this prints the ``surface.json`` to keep for it.
"""

import dataclasses
import enum
import inspect
import json

import typer

import decomp
import plants
from plants.cli import app


def arguments(function):
    """Each argument's kind, position and default. Private ones are no part of the surface."""
    found = {}
    for position, own in enumerate(inspect.signature(function).parameters.values()):
        if not own.name.startswith("_"):
            plain = isinstance(own.default, int | float | str | tuple | None)
            found[own.name] = {
                "position": position if own.kind < own.KEYWORD_ONLY else None,
                "required": own.default is own.empty and "VAR" not in own.kind.name,
                "default": repr(own.default) if plain else None,
            }
    return found


def describe(name, value):
    if not inspect.isclass(value):
        yield name, arguments(value)
        return
    owners = [kind for kind in value.__mro__ if kind.__module__.startswith(("decomp", "plants"))]
    members = {key for kind in owners for key in vars(kind) if not key.startswith("_")}
    if dataclasses.is_dataclass(value):
        members |= {own.name for own in dataclasses.fields(value) if own.name[0] != "_"}
    built = any("__init__" in vars(kind) for kind in owners) or value is plants.Unit
    yield name, arguments(value) if built and not issubclass(value, enum.Enum) else {}
    for key in sorted(members):
        member = getattr(value, key, None)
        yield (
            f"{name}.{key}",
            arguments(member) if inspect.isroutine(member) and callable(member) else {},
        )


def flags(command):
    return {
        flag: {
            "position": position if flag[0] != "-" else None,
            "required": own.required,
            "default": str(getattr(own.default, "value", own.default)),
        }
        for position, own in enumerate(command.params)
        for flag in own.opts
    }


def surface():
    found = {f"p2h {n}": flags(own) for n, own in typer.main.get_command(app).commands.items()}
    for package in (plants, decomp):
        for name in package.__all__:
            found |= describe(f"{package.__name__}.{name}", getattr(package, name))
    return found


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(own)}" for name, own in surface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")

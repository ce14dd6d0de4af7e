"""What a program can use of lattiq: names, arguments, flags and routes.

Run under a release's code, it prints the record of that release that this folder keeps.
"""

import inspect
import json
import pkgutil
import tempfile
from importlib import import_module
from pathlib import Path

import typer

import lattiq
from lattiq.api import create_app
from lattiq.cli import _application


def arguments_of(function):
    """Each argument's name, its kind, and its default if that is a plain value."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    plain = bool | int | float | str | None
    return [
        [
            p.name,
            p.kind.name,
            "required" if p.default is p.empty else repr(p.default) * isinstance(p.default, plain),
        ]
        for p in parameters
    ]


def members_of(kind):
    fields = [name for each in kind.__mro__ for name in inspect.get_annotations(each)]
    ours = [name for each in kind.__mro__ if "lattiq" in each.__module__ for name in vars(each)]
    return sorted(name for name in {*fields, *ours} if name[0] != "_" or name == "__call__")


def names():
    packages = [
        each.name for each in pkgutil.walk_packages(lattiq.__path__, "lattiq.") if each.ispkg
    ]
    found = {}
    for module in map(import_module, ["lattiq", "lattiq.errors", *packages]):
        for name in getattr(module, "__all__", ()):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments_of(value) if callable(value) else None
            for member in members_of(value) if inspect.isclass(value) else ():
                own = getattr(value, member, None)
                found[f"{path}.{member}"] = arguments_of(own) if inspect.isroutine(own) else None
    return found


def flags(command=None, path="lattiq"):
    """By command: the arguments in order, and then the options."""
    command = command or typer.main.get_command(_application(""))
    own = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p not in own]
    found = {
        path: {
            "arguments": [p.required for p in own],
            "options": sorted(flag for p in options for flag in (*p.opts, *p.secondary_opts)),
            "required": sorted(p.opts[0] for p in options if p.required),
        }
    }
    for name, each in getattr(command, "commands", {}).items():
        found |= flags(each, f"{path} {name}")
    return found


def routes():
    """By route and by schema: the parameters or fields, in the form of a command's flags."""
    with tempfile.TemporaryDirectory() as folder:
        (text := Path(folder, "a.txt")).write_text("a word")
        lattiq.run(text, Path(folder, "c"), workers=1)
        described = create_app(Path(folder, "c")).openapi()
    found = {}
    for path, methods in described["paths"].items():
        for method, operation in methods.items():
            own = operation.get("parameters", ())
            required = [each["name"] for each in own if each["required"]]
            found[f"{method.upper()} {path}"] = [each["name"] for each in own], required
    for name, schema in described["components"]["schemas"].items():
        # A further field in an answer breaks nobody.
        required = schema.get("required", ()) if name.endswith("Request") else ()
        found[f"schema {name}"] = schema["properties"], required
    return {
        name: {"arguments": [], "options": sorted(known), "required": sorted(required)}
        for name, (known, required) in found.items()
    }


def surface():
    return names() | flags() | routes()


if __name__ == "__main__":
    for entry in surface().items():
        print(json.dumps(entry))

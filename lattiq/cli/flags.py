"""A command's flags, derived from the stages' declarations of their options."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any, get_type_hints

from typer import Option

from lattiq.base.options import Declaration, declarations

_Command = Callable[..., None]


def with_flags(**panels: str) -> Callable[[_Command], _Command]:
    """Replace each named parameter, a class of options, by a panel of flags for its fields.

    Where two classes declare one flag, it is shown once and given to both.
    """

    def decorate(command: _Command) -> _Command:
        own = signature(command).parameters
        parameters = dict[str, Parameter]()
        for name, parameter in own.items():
            for each in (
                _flags(parameter.annotation, panels[name]) if name in panels else [parameter]
            ):
                parameters.setdefault(each.name, each.replace(kind=Parameter.KEYWORD_ONLY))

        @wraps(command)
        def gathering(**given: Any) -> None:
            for name in panels:
                kind = own[name].annotation
                fields = declarations(kind).items()
                given[f"{name} options"] = kind(**{f: given[_name(f, d)] for f, d in fields})
            command(**{n: given[f"{n} options" if n in panels else n] for n in own})

        gathering.__signature__ = signature(command).replace(parameters=[*parameters.values()])  # type: ignore[attr-defined]
        gathering.__annotations__ = {name: each.annotation for name, each in parameters.items()}
        return gathering

    return decorate


def _flags(kind: type, panel: str) -> list[Parameter]:
    types, flags = get_type_hints(kind), []
    for field, declared in declarations(kind).items():
        name, default = _name(field, declared), getattr(kind, field)
        spelled = name.replace("_", "-")
        flag = Option(
            f"--{spelled}/--no-{spelled}" if default is True else f"--{spelled}",
            help=declared.help,
            metavar=declared.metavar,
            min=declared.least,
            max=declared.most,
            rich_help_panel=panel,
        )
        hint = Annotated[str | None if declared.is_file else types[field], flag]  # type: ignore[valid-type]
        flags.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=hint))
    return flags


def _name(field: str, declared: Declaration) -> str:
    return declared.flag.removeprefix("--").replace("-", "_") if declared.flag else field

"""Options that several commands take together, as a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any, cast

from .logs import LogOptions


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as Typer needs it: in place of each parameter that is a dataclass, an option for each field.

    It gains the options for logging too.
    """
    logs = inspect.Parameter("logs", inspect.Parameter.KEYWORD_ONLY, annotation=LogOptions)
    parameters = [*inspect.signature(command).parameters.values(), logs]
    groups = {each.name: each.annotation for each in parameters if is_dataclass(each.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}  # type: ignore[arg-type]
    flat = [each for each in parameters if each.name not in groups]
    flat += [each.replace(kind=each.KEYWORD_ONLY) for group in members.values() for each in group.values()]

    def run(**given: Any) -> None:
        made = {name: groups[name](**{key: given.pop(key) for key in keys}) for name, keys in members.items()}  # type: ignore[operator]
        cast(LogOptions, made.pop("logs")).apply()
        command(**made, **given)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run

"""Kinds of argument, groups of options, and exit statuses that the commands share."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from cyclopts import Group, Parameter

NO_ESTIMATE = 1

Flag = Annotated[bool, Parameter(negative=(), show_default=False)]
Repeated = Annotated[list[str] | None, Parameter(negative=())]

Command = TypeVar("Command", bound=Callable[..., Any])


def grouped(options: Mapping[str, str]) -> Callable[[Command], Command]:
    """Put a command's options under these headings of `--help`, in this order."""

    def decorate(command: Any) -> Any:
        signature = inspect.signature(command)
        own = dict(signature.parameters)
        for place, (heading, names) in enumerate(options.items()):
            group = Parameter(group=Group(heading, sort_key=place))
            for name in names.split():
                kind = command.__annotations__[name] = Annotated[own[name].annotation, group]
                own[name] = own[name].replace(annotation=kind)
        command.__signature__ = signature.replace(parameters=list(own.values()))
        return command

    return decorate

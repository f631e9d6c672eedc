"""Kinds of argument and exit statuses that the commands share."""

from typing import Annotated

from cyclopts import Parameter

NO_ESTIMATE = 1

Flag = Annotated[bool, Parameter(negative=(), show_default=False)]
Repeated = Annotated[list[str] | None, Parameter(negative=())]

"""Gives a command the options of the table reader.

@reads_tables
def fit(readings: Path, table_options: TableOptions = DEFAULT_OPTIONS) -> None: ...
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from monitor.ingest.tables import DEFAULT_OPTIONS, DateOrder, DecimalMark, TableOptions

_FLAGS = {
    "encoding": (str | None, "Code page of a file that is not Unicode, such as cp1250."),
    "date_order": (DateOrder | None, "How to read a date such as 03/04/2026."),
    "timezone": (str, "Zone of times that give none, such as Europe/Berlin or +01:00."),
    "decimal": (DecimalMark | None, "The decimal mark, for numbers such as 1,234."),
    "sheet": (str | None, "The sheet to read from a workbook."),
}


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Shows the command's `TableOptions` parameter as one flag for each option."""
    signature = inspect.signature(command, eval_str=True)
    [target] = [
        name for name, parameter in signature.parameters.items() if parameter.annotation is TableOptions
    ]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        options = TableOptions(**{name: arguments.pop(name) for name in _FLAGS})
        command(**arguments, **{target: options})

    parameters = [parameter for name, parameter in signature.parameters.items() if name != target]
    parameters += [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=getattr(DEFAULT_OPTIONS, name),
            annotation=Annotated[kind, typer.Option(help=text)],
        )
        for name, (kind, text) in _FLAGS.items()
    ]
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags

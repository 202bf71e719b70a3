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

_FLAGS: dict[str, tuple[Any, str]] = {
    "encoding": (str | None, "Code page of a file that is not Unicode, such as cp1250."),
    "date_order": (DateOrder | None, "How to read a date such as 03/04/2026."),
    "timezone": (str, "Zone of times that give none, such as Europe/Berlin or +01:00."),
    "decimal": (DecimalMark | None, "The decimal mark, for numbers such as 1,234."),
    "sheet": (str | None, "The sheet to read from a workbook."),
}
_TITLE_FLAGS = {
    "rename": (list[str], "Read a column as one of ours, as in 'Box temp=temperature_c'. Repeat it."),
    "ignore": (list[str], "The title of a column to leave out without a word. Repeat it."),
}


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Shows the command's `TableOptions` parameter as one flag for each option."""
    signature = inspect.signature(command, eval_str=True)
    [target] = [
        name for name, parameter in signature.parameters.items() if parameter.annotation is TableOptions
    ]

    flags = _FLAGS if "column" in signature.parameters else _FLAGS | _TITLE_FLAGS

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        options = TableOptions(**{name: value for name in flags if (value := arguments.pop(name)) != []})
        command(**arguments, **{target: options})

    parameters = [parameter for name, parameter in signature.parameters.items() if name != target]
    parameters += [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=getattr(DEFAULT_OPTIONS, name),
            annotation=Annotated[kind, typer.Option(help=text, show_default=name == "timezone")],
        )
        for name, (kind, text) in flags.items()
    ]
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags

"""Options that several commands take."""

from typing import Annotated, Any

import typer

from station_model.errors import InputError

Text = str | None


def option(text: str, metavar: str = "TEXT", *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
# How to read a table.
DateOrder = Annotated[Text, option("Where 03/04 could be either.", "dmy|mdy|ymd")]
Decimal = Annotated[Text, option("Where 1,234 could be either.", "point|comma")]
Sheet = Annotated[Text, option("Which sheet of a workbook.", "NAME")]
Encoding = Annotated[Text, option("Of a text file, such as cp1251.", "NAME")]


def require_time_zone(name: Text) -> None:
    from station_model import HistoryFormat

    try:
        HistoryFormat(time_zone=name)
    except ValueError:
        raise InputError(f"--time-zone {name}: use a name such as Europe/Oslo or UTC.") from None

"""The station file's table for the history reader."""

from typing import Annotated

from pydantic import Field, StrictBool

from station_model.fields import Table, Text, TimeZone


class HistoryFormat(Table):
    """What a historian export cannot say for itself. None leaves it to the reader."""

    time_column: Text | None = None
    """By default the first column."""
    time_zone: TimeZone | None = None
    """Of times that carry none, such as `"Europe/Oslo"`."""
    day_first: StrictBool | None = None
    """`true` where 03/04 is the 3rd of April."""
    decimal: Annotated[str, Field(pattern=r"^[.,]$")] | None = None
    """`"."` or `","`."""
    sheet: Text | None = None
    """Of a workbook."""
    encoding: Text | None = None
    """Of a text file that is not UTF-8, UTF-16 or cp1252, such as `"cp1251"`."""
    tag_column: Text | None = None
    """Of a long export, which has one row for each tag and time."""
    value_column: Text | None = None
    """Likewise."""
    good_quality: tuple[StrictBool | int | Text, ...] = ()
    """The quality codes that mean good, such as `[0, 4]`."""

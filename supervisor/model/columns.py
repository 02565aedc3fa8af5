"""Tables with one row a unit or a section and named columns, over numpy arrays or casadi matrices."""

from typing import Any, ClassVar, Self

import numpy as np


class Column:
    """Declared in a subclass of `Columns`, in order. On the class, `index` says where it is."""

    def __init__(self, width: int = 1) -> None:
        self.width = width

    def __set_name__(self, owner: type["Columns"], name: str) -> None:
        first = owner.width
        owner.width = first + self.width
        self.index: Any = first if self.width == 1 else slice(first, owner.width)

    def __get__(self, table: "Columns | None", owner: type) -> Any:
        if table is None:
            return self
        return table.array[self.index] if table.single else table.array[:, self.index]

    def __set__(self, table: "Columns", value: Any) -> None:
        table.array[self.index if table.single else (slice(None), self.index)] = value


class Columns:
    """A view of `array`: reading a column gives one entry a unit, and writing one changes the array."""

    width: ClassVar[int] = 0

    def __init__(self, array: Any, *, single: bool = False) -> None:
        self.array, self.single = array, single

    @classmethod
    def zeros(cls, units: int) -> Self:
        return cls(np.zeros((units, cls.width)))

    @classmethod
    def names(cls) -> list[str]:
        """One for each place in a row, such as "head 0" within a wide column."""
        names: list[str] = []
        for owner in reversed(cls.__mro__):
            for name, column in vars(owner).items():
                if isinstance(column, Column):
                    names += [name] if column.width == 1 else [f"{name} {k}" for k in range(column.width)]
        return names

    def __getitem__(self, unit: Any) -> Self:
        """One unit's row, whose columns are scalars."""
        return type(self)(self.array[unit, :], single=True)

    def changed(self, **columns: Any) -> Self:
        """A copy with these columns replaced."""
        copy = type(self)(self.array.copy(), single=self.single)
        for name, value in columns.items():
            setattr(copy, name, value)
        return copy

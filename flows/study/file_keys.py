"""How a study names a table, and maps another system's columns on to ours."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from esg.parameters import Number, Parameters
from storage.tables.cells import date_in
from storage.tables.formula import names_in
from storage.tables.layout import Options, Source

Date = Annotated[date, BeforeValidator(date_in)]
Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


def or_just(key: str, kind: type[Parameters]) -> BeforeValidator:
    """Let a bare text stand for a mapping with that one key."""
    return BeforeValidator(
        lambda data: {key: data} if isinstance(data, str) else data,
        json_schema_input_type=kind | str,
    )


class ColumnKeys(Parameters):
    """Where one of our columns comes from. A bare name stands for ``column``."""

    column: str | None = None
    """The file's heading."""
    formula: str | None = None
    """Arithmetic on the file's columns, with _ for a space in a heading."""
    value: Number | str | None = None
    """The same for every row."""
    scale: Annotated[Number, Field(gt=0)] = 1.0
    """Such as 0.01 for percentages, or 1000 for thousands. A % sign and 0.01 divide only once."""
    values: dict[str, str] = Field(default_factory=dict)
    """Our word for each of the file's."""

    @field_validator("formula")
    @classmethod
    def _is_arithmetic(cls, formula: str | None) -> str | None:
        names_in(formula or "0")
        return formula

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(each is not None for each in (self.column, self.formula, self.value)) > 1:
            raise ValueError("give only one of 'column', 'formula' and 'value'")
        return self


class FileKeys(Parameters):
    """A table in CSV, Excel or Parquet. A bare path stands for ``file``."""

    file: str
    """The file's path, relative to the study."""
    sheet: Name | None = None
    """The sheet to read in a workbook. By default, the one that has the columns needed."""
    block: Name | None = None
    """Where tables stand side by side, the title above the one to read, such as Males. In an XTbML
    file of several tables, the number of one, or words from its description."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers leave it in doubt."""
    columns: dict[str, Annotated[ColumnKeys, or_just("column", ColumnKeys)]] = Field(
        default_factory=dict
    )
    """For each of our columns that the file names or scales differently, where it comes from."""

    def options(self) -> Options:
        sources: dict[str, Any] = {
            name: Source(**vars(keys)) for name, keys in self.columns.items()
        }
        return Options(self.sheet, self.decimal, sources, self.block)


File = Annotated[FileKeys, or_just("file", FileKeys)]

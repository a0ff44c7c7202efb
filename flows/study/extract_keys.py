"""How a study names its policies: one extract or several, each with its filter and lookups."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from esg.parameters import Number
from flows.study.file_keys import ColumnKeys, File, FileKeys, Name, or_just
from storage.tables.cells import key_of
from storage.tables.layout import DateForm


def _code(code: Any) -> Any:
    if isinstance(code, bool):
        raise ValueError("is read as true or false; put the code in quotation marks")
    return "" if code is None else f"{code:.15g}" if isinstance(code, int | float) else code


def _case(case: Any) -> Any:
    return ColumnKeys.model_validate(case) if isinstance(case, dict) else case


def _late_retirement(rule: Any) -> Any:
    is_age = type(rule) in (int, float) and 0 < rule < 120
    if not is_age and rule not in ("at_once", "next_anniversary", "refuse"):
        raise ValueError("must be at_once, next_anniversary, refuse or an age")
    return rule


Code = Annotated[str, BeforeValidator(_code, json_schema_input_type=str | float)]
Codes = Annotated[
    tuple[Code, ...],
    BeforeValidator(
        lambda codes: codes if isinstance(codes, list | tuple) else [codes],
        json_schema_input_type=list[Code] | Code,
    ),
]
Case = Annotated[ColumnKeys | Number | str | None, BeforeValidator(_case)]


class PolicyColumnKeys(ColumnKeys):
    """Where one of a model point's columns comes from. It may depend on a code, such as the
    product's. A bare name stands for ``column``."""

    values: dict[Code, Code] = Field(default_factory=dict)
    """Our word for each of the file's."""
    by: Name | None = None
    """The heading of the codes in ``lookup`` or ``table``."""
    lookup: dict[Code, Case] = Field(default_factory=dict)
    """For each code, where its rows take this column from. A number is the value itself, and null
    an empty cell. A bare name is a heading, unless our column holds words: then it is the word."""
    table: File | None = None
    """In place of ``lookup``, a file with a row for each code. It has the heading ``by``, and the
    value under ``column``."""
    otherwise: Case = None
    """The same, for any other code. Without it, another code is an error."""

    @model_validator(mode="after")
    def _is_one_kind_of_lookup(self) -> Self:
        given = self.model_fields_set
        if not self.by:
            if given & {"lookup", "table", "otherwise"}:
                raise ValueError("a lookup needs 'by', the heading of its codes")
        elif bool(self.lookup) == bool(self.table):
            raise ValueError("with 'by', give either 'lookup' or 'table'")
        elif self.lookup and (outside := sorted(given - {"by", "lookup", "otherwise"})):
            raise ValueError(f"with 'lookup', give '{outside[0]}' for each code or in 'otherwise'")
        if len(set(map(key_of, self.lookup))) < len(self.lookup):
            raise ValueError("two codes in 'lookup' differ only in case or spacing")
        return self


class ExtractKeys(FileKeys):
    """Model points, or an administration system's extract. A bare path stands for ``file``."""

    columns: dict[str, Annotated[PolicyColumnKeys, or_just("column", PolicyColumnKeys)]] = Field(  # type: ignore[assignment]
        default_factory=dict
    )
    """For each of our columns that the file names or scales differently, where it comes from."""
    only: dict[Name, Codes] = Field(default_factory=dict)
    """By heading, the values of which a row must have one to be read."""
    leave_out: dict[Name, Codes] = Field(default_factory=dict)
    """By heading, values that rule a row out. The reconciliation counts such rows."""
    dates: DateForm | None = None
    """How dates in figures are written. By default each column's own dates must settle it. With
    ``excel``, a number is a spreadsheet's count of days from 1900."""
    late_retirement: Annotated[
        Literal["at_once", "next_anniversary", "refuse"] | Number, BeforeValidator(_late_retirement)
    ] = "at_once"
    """When a policy that is past its ``maturity_date`` claims: today, on that date's next
    anniversary, or at an age such as 75. It pays no more premiums. ``refuse`` makes it an error."""
    premiums: Literal["instalments", "continuous"] = "instalments"
    """With ``instalments``, a policy with a ``premium_frequency`` pays just those that still fall
    due. With ``continuous``, it pays in proportion to the time until its premiums cease."""


Extract = Annotated[ExtractKeys, or_just("file", ExtractKeys)]


def _one_or_several(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return TypeAdapter(Extract).validate_python(given)
    if not given:
        raise ValueError("needs at least one file")
    return TypeAdapter(tuple[Extract, ...]).validate_python(given)


Extracts = Annotated[
    ExtractKeys | tuple[ExtractKeys, ...],
    BeforeValidator(_one_or_several, json_schema_input_type=Extract | list[Extract]),
]

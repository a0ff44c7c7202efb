"""The study's JSON Schema and its reference page, both from the classes that validate it."""

import ast
import inspect
import json
import textwrap
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, Literal

from pydantic import BaseModel, Field, create_model

from esg.parameters import Parameters
from flows.study.case_keys import CaseKeys
from flows.study.keys import Study
from wpmodel.analyses import registry
from wpmodel.rules.strategy import Strategy
from wpmodel.savings.account import SavingsStrategy

_LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_TYPES = {
    "integer": "whole number",
    "string": "text",
    "boolean": "true or false",
    "number": "number",
}


class FundStrategy(CaseKeys, Strategy):
    """One of a fund's ``strategies``."""


class AccountStrategy(CaseKeys, SavingsStrategy):
    """One of a savings account's ``strategies``."""


class StudyFile(Study):
    """Rates are decimals, periods are years, and paths are relative to the study file."""

    strategies: dict[str, FundStrategy | AccountStrategy] = Field(default_factory=dict)  # type: ignore[assignment]
    """By name. The first is the base."""


def _with_analyses() -> type[BaseModel]:
    """The study with the names and the keys of the registered analyses written out."""
    fields: dict[str, Any] = {
        name: (each.annotation, each) for name, each in StudyFile.model_fields.items()
    }
    names: Any = Literal[tuple(registry.by_name())]
    fields["analyses"] = (tuple[names, ...] | None, None)
    for key, kind in registry.study_keys().items():
        users = " and ".join(f"``{each.name}``" for each in registry.ANALYSES if each.key == key)
        fields[key] = (kind, Field(kind(), description=f"The settings for {users}."))
    return create_model(
        "StudyFile", __base__=Parameters, __doc__=StudyFile.__doc__, __module__="schema", **fields
    )


def study_schema() -> dict[str, Any]:
    schema = _with_analyses().model_json_schema()
    packages = {"esg", "wpmodel", "flows"}
    packages |= {each.__module__.split(".")[0] for each in registry.study_keys().values()}
    classes = {
        each.__name__: each
        for each in _family(BaseModel)
        if each.__module__.split(".")[0] in packages
    }
    for name, node in {"StudyFile": schema, **schema["$defs"]}.items():
        notes = _field_notes(classes[name])
        for key, field in node["properties"].items():
            field.pop("title", None)
            if isinstance(field.get("default"), dict):
                del field["default"]
            if note := notes.get(key):
                field["description"] = note
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def reference() -> str:
    schema, seen = study_schema(), ["StudyFile"]
    nodes = {"StudyFile": schema, **schema["$defs"]}
    lines = [
        "# Study reference",
        "",
        "`withprofits schema --reference` writes this page, and `withprofits schema` the "
        "same as JSON Schema, for editors.",
    ]

    def kind(field: dict[str, Any]) -> str:
        if "$ref" in field:
            name = field["$ref"].rpartition("/")[2]
            seen.extend([name] * (name not in seen))
            return f"[{_title(name)}](#{_title(name).lower()})"
        if "anyOf" in field:
            return " or ".join(
                dict.fromkeys(kind(each) for each in field["anyOf"] if each.get("type") != "null")
            )
        if "enum" in field or "const" in field:
            return ", ".join(f"`{each}`" for each in field.get("enum") or [field["const"]])
        if field.get("type") == "array":
            return f"list of {kind(field.get('items') or field.get('prefixItems', [{}])[0])}"
        if field.get("type") == "object":
            values = field.get("additionalProperties")
            return "mapping" + (f" to {kind(values)}" if isinstance(values, dict) else "")
        limits = [f"{sign} {field[key]:,.10g}" for key, sign in _LIMITS.items() if key in field]
        return ", ".join([field.get("format") or _TYPES.get(field.get("type", ""), "any"), *limits])

    for name in seen:
        node = nodes[name]
        lines += [
            "",
            f"## {_title(name)}",
            "",
            *_paragraphs(node.get("description", "")),
            "| Key | Value | Default | Meaning |",
            "|---|---|---|---|",
        ]
        for key, field in node["properties"].items():
            default = (
                ""
                if field.get("default") in (None, "", [])
                else f"`{json.dumps(field['default'])}`"
            )
            default = "required" if key in node.get("required", ()) else default
            lines.append(
                f"| `{key}` | {kind(field)} | {default} | "
                f"{field.get('description', '').replace('``', '`')} |"
            )
    return "\n".join(lines) + "\n"


def _title(name: str) -> str:
    return name.removesuffix("Keys")


def _paragraphs(text: str) -> list[str]:
    text = text.partition(">>>")[0].strip().replace("``", "`")
    return [text, ""] if text else []


def _family(kind: type[BaseModel]) -> Iterator[type[BaseModel]]:
    for each in kind.__subclasses__():
        yield each
        yield from _family(each)


def _field_notes(kind: type[BaseModel]) -> dict[str, str]:
    """The text under each field. It is read here, and not on import, where it would cost time."""
    notes = {}
    for each in reversed(kind.__mro__[: kind.__mro__.index(BaseModel)]):
        for name, note in _notes_in_source(each).items():
            alias = kind.model_fields[name].alias if name in kind.model_fields else None
            notes[alias or name] = note
    return notes


@cache
def _notes_in_source(kind: type) -> dict[str, str]:
    notes = {}
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
    for field, below in pairwise(getattr(definition, "body", [])):
        match field, below:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(
                value=ast.Constant(value=str(note))
            ):
                notes[name] = " ".join(note.split())
    return notes

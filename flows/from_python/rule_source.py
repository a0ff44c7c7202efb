"""A rule's class as a module of its own, though it was written in a notebook or a script.

The run's record keeps that module, and workers load it. It holds the class, the functions and
classes beside it that it uses, and the present value of each plain constant that they read.
"""

import ast
import inspect
import linecache
import symtable
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

_HOMES = ("esg.parameters", "esg.arrays", "typing", "numpy", "numpy.typing", "scipy.special")
"""Of things that do not know their own module, such as ``Proportion``."""


def module_for(kind: type) -> str:
    """Raises ``ValueError``, which says what could not be written out."""
    module = _Module(kind.__module__)
    module.define(kind.__name__, kind)
    return "\n\n".join(module.statements) + "\n"


class _Module:
    def __init__(self, home: str) -> None:
        self._home = home
        self._defined: dict[str, Any] = {}
        self.statements: list[str] = []

    def define(self, name: str, value: Any) -> None:
        """Add a statement that gives the name its value, after any that it depends on."""
        if name in self._defined:
            if self._defined[name] is not value:
                raise ValueError(f"'{name}' has been defined again since it was")
            return
        self._defined[name] = value
        has_source = isinstance(value, type) or inspect.isfunction(_undecorated(value))
        if not has_source or value.__module__ != self._home:
            self.statements.append(_import_of(name, value) or _constant(name, value))
        elif name == value.__name__:
            self._copy(value)
        else:
            self.define(value.__name__, value)
            self.statements.append(f"{name} = {value.__name__}")

    def _copy(self, value: Any) -> None:
        source, seen = ast.unparse(_definition(value)), _names_seen_by(value)
        for base in getattr(value, "__bases__", ()):
            if base.__module__ == self._home:
                self.define(base.__name__, base)
        used = set(_outer_names(symtable.symtable(source, value.__name__, "exec")))
        for name in sorted(used & seen.keys() - {value.__name__}):
            self.define(name, seen[name])
        self.statements.append(source)


def _undecorated(value: Any) -> Any:
    for holder in ("fget", "func", "__func__", "py_func"):  # as of a property, or of Numba
        if inspect.isfunction(inner := getattr(value, holder, None)):
            return inspect.unwrap(inner)
    return inspect.unwrap(value) if callable(value) else value


def _functions_of(value: Any) -> list[FunctionType]:
    """A function itself, or those written in a class's body."""
    if not isinstance(value, type):
        return [_undecorated(value)]
    body = list(vars(value).values())  # Pydantic adds to it as it is looked at
    members = filter(inspect.isfunction, map(_undecorated, body))
    return [each for each in members if each.__qualname__.startswith(f"{value.__qualname__}.")]


def _definition(value: Any) -> ast.stmt:
    """A class does not know which cell of a notebook it came from, but its functions do."""
    for function in _functions_of(value)[:1]:
        code = function.__code__
        with suppress(SyntaxError):
            for node in ast.walk(ast.parse("".join(linecache.getlines(code.co_filename)))):
                if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == value.__name__:
                    first = min(each.lineno for each in (node, *node.decorator_list))
                    if first <= code.co_firstlineno <= (node.end_lineno or first):
                        return node
    if isinstance(value, type):
        with suppress(OSError, TypeError, SyntaxError):
            return ast.parse(inspect.getsource(value)).body[0]
    raise ValueError(f"the source of '{value.__name__}' cannot be found")


def _names_seen_by(value: Any) -> Mapping[str, Any]:
    """Those of its module, and of any function within which it was defined."""
    functions = _functions_of(value)
    names = dict(functions[0].__globals__ if functions else vars(sys.modules[value.__module__]))
    for each in functions:
        cells = zip(each.__code__.co_freevars, each.__closure__ or (), strict=True)
        names |= {name: cell.cell_contents for name, cell in cells if name != "__class__"}
    return names


def _outer_names(scope: symtable.SymbolTable) -> Iterator[str]:
    for symbol in scope.get_symbols():
        if symbol.is_referenced() and (symbol.is_global() or scope.get_type() == "module"):
            yield symbol.get_name()
    for inner in scope.get_children():
        yield from _outer_names(inner)


def _import_of(name: str, value: Any) -> str | None:
    if isinstance(value, ModuleType):
        return f"import {value.__name__}" + f" as {name}" * (name != value.__name__)
    for home in (str(getattr(value, "__module__", "")), *_HOMES):
        for own in (name, str(getattr(value, "__name__", name))):
            names = vars(sys.modules[home]) if home in sys.modules and home != "__main__" else {}
            if own in names and names[own] is value and not isinstance(value, int | float):
                return f"from {home} import {own}" + f" as {name}" * (name != own)
    return None


def _constant(name: str, value: Any) -> str:
    is_array = isinstance(value, np.ndarray | np.generic)
    plain = value.tolist() if is_array else value
    with suppress(ValueError, SyntaxError):
        copy = ast.literal_eval(repr(plain))
        if type(copy) is type(plain) and copy == plain:
            if not is_array:
                return f"{name} = {plain!r}"
            return f"import numpy\n{name} = numpy.array({plain!r}, '{value.dtype.str}')[()]"
    raise ValueError(
        f"it reads '{name}', a {type(value).__name__}, which is not made of finite numbers and text"
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""A digest of all that decides a kernel's machine code, and of nothing else.

Numba's own cache notices a change to a function's file only, not to the kernels that it calls or
the constants that it imports. This follows every name in the function, as Numba does. No path and
no file's time goes in, so that all copies of one release share their machine code.
"""

import hashlib
import sys
from collections.abc import Iterator
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

# What comes from these is told by its name and by their versions.
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
_NUMBA_SETTINGS = ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_PLAIN = (type(None), type(...), int, float, complex, str, bytes, range, np.generic, np.dtype)


def of_function(dispatcher: Any, seen: dict[Any, str] | None = None) -> str:
    """Of a kernel's code and options, and of every value and kernel that it names."""
    # Once compiled, a kernel keeps the values that it saw then.
    if frozen := getattr(dispatcher, "frozen_fingerprint", None):
        return frozen
    seen = {} if seen is None else seen
    if dispatcher not in seen:
        function = dispatcher.py_func
        seen[dispatcher] = f"{function.__module__}.{function.__qualname__}"  # ends a recursion
        names = sorted(set(_names(function.__code__)))
        own = (function.__code__, function.__defaults__, sorted(dispatcher.targetoptions.items()))
        named = list(_look_up(names, function.__globals__, ()))
        seen[dispatcher] = _digest(seen[dispatcher], _describe((own, named), seen))
    return seen[dispatcher]


def of_machine_code(function: str, argument_types: Any, processor: Any) -> str:
    """Of the kernel whose digest is `function`, as this Python compiles it for these types."""
    versions = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""), np.__version__)
    compilers = (numba.__version__, llvmlite.__version__, llvmlite.binding.llvm_version_info)
    settings = [getattr(numba.config, name, None) for name in _NUMBA_SETTINGS]
    return _digest(function, _layout(argument_types), processor, versions, compilers, settings)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _look_up(names: list[str], scope: dict[str, Any], within: tuple[Any, ...]) -> Iterator[Any]:
    for name in filter(scope.__contains__, names):
        value = scope[name]
        if not isinstance(value, ModuleType):
            yield name, value
        elif _is_library(value.__name__):
            yield name, value.__name__
        elif value not in within:
            yield name, list(_look_up(names, vars(value), (*within, value)))


def _describe(value: Any, seen: dict[Any, str]) -> Any:
    if isinstance(value, _PLAIN):
        return type(value).__name__, repr(value.item() if isinstance(value, np.generic) else value)
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", ()), [_describe(item, seen) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(_describe(item, seen)) for item in value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, CodeType):
        shape = (value.co_argcount, value.co_varnames, value.co_names)
        return value.co_code, shape, _describe(value.co_consts, seen)
    if isinstance(value, numba.core.dispatcher.Dispatcher):
        return of_function(value, seen)
    if isinstance(value, numba.types.Type):
        return _layout(value)
    if isinstance(value, type) and hasattr(value, "_fields"):
        defaults = _describe(list(getattr(value, "_field_defaults", {}).items()), seen)
        return repr(value), value._fields, defaults
    if isinstance(value, EnumMeta):
        members: Any = value.__members__
        return repr(value), _describe([(name, m.value) for name, m in members.items()], seen)
    module = getattr(value, "__module__", None) or type(value).__module__
    if _is_library(module) and hasattr(value, "__name__"):
        return module, value.__name__
    # An intrinsic or an overload may be defined anywhere.
    return module, getattr(value, "__qualname__", None) or repr(value), _all_source(module)


def _layout(kind: Any) -> Any:
    """Numba's name for a named tuple leaves out which field is which."""
    items = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    named = getattr(kind, "instance_class", None), getattr(kind, "fields", None)
    return str(kind), repr(named), [_layout(item) for item in items]


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


@cache
def _all_source(module: str) -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    if own := getattr(sys.modules.get(module), "__file__", None):
        sources.append(Path(own))
    return _digest(*(path.read_bytes() for path in sources))

"""A digest of all that a user's function or object can depend on, or None if that is in doubt.

It follows code, closures, globals, classes and attributes through the user's own modules. An
installed library stands by its name and version. Doubt only costs time, as the files are redone.
"""

import dis
import hashlib
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

# Names by which code reaches what no walk over objects can see: files, the environment, a clock.
_OUTSIDE = re.compile(
    r"(?i:open|load|read(?!y)|from_?(file|txt|pretrained)|memmap|session|connect|environ|getenv)"
    r"|^(eval|exec|globals|vars|input|__import__|import_module|modules|argv|time|now|today|stat)$"
)
_BOOKKEEPING = {
    "__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__",
    "__annotations__", "__annotate_func__", "__annotations_cache__", "__dataclass_fields__",
    "__dataclass_params__", "__orig_bases__", "__parameters__", "__repr__", "_abc_impl",
}  # fmt: skip


class _DoubtError(Exception):
    pass


def behaviour_digest(value: object) -> str | None:
    walk = _Walk()
    try:
        walk.add(value)
    except Exception:  # Whatever cannot be looked into, such as a lock or a C library's handle.
        return None
    return walk.hash.hexdigest()


def is_library(module: str | None) -> bool:
    """Whether a module is installed, and so changes only with its version."""
    top = (module or "__main__").partition(".")[0]
    if top in ("restore", "vi_solvers", *sys.builtin_module_names):
        return True
    if top in sys.modules:
        origin = getattr(sys.modules[top], "__file__", None)
    else:
        origin = getattr(find_spec(top), "origin", None)
    return top != "__main__" and origin is not None and _is_installed(origin)


@cache
def _is_installed(origin: str) -> bool:
    roots = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    return any(Path(origin).resolve().is_relative_to(Path(root).resolve()) for root in roots)


class _Walk:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        # Holding each object keeps its id from being used again.
        self._seen: dict[int, tuple[int, object]] = {}

    def add(self, value: Any) -> None:
        if value is None or type(value) in (bool, int, float, complex, str, bytes, type(...)):
            self.hash.update(ascii(value).encode() + b"\0")
        elif type(value) is not tuple and id(value) in self._seen:
            self.add(f"as object {self._seen[id(value)][0]}")
        else:
            if type(value) is not tuple:  # Whether equal tuples are one object varies by run.
                self._seen[id(value)] = len(self._seen), value
            parts = list(_parts(value))
            self.add(f"{type(value).__qualname__} of {len(parts)}")
            for part in parts:
                self.add(part)


def _parts(value: Any) -> Iterator[object]:
    """What a value consists of."""
    if type(value) in (tuple, list):
        yield from value
    elif type(value) is dict:
        yield from value.items()
    elif type(value) in (set, frozenset):
        yield from sorted(value, key=repr)
    elif type(value) is np.ndarray and not value.dtype.hasobject:
        yield value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, os.PathLike | np.memmap) or value is os.environ:
        raise _DoubtError
    elif isinstance(value, ModuleType):
        yield _release(value.__name__) if is_library(value.__name__) else _public(vars(value))
    elif name := _library_name(value):
        if _OUTSIDE.search(name[-1]):
            raise _DoubtError
        yield name
    elif isinstance(value, type):
        yield value.__bases__, {k: v for k, v in vars(value).items() if k not in _BOOKKEEPING}
    elif isinstance(value, FunctionType):
        yield from _function_parts(value)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
        yield value.co_consts
    elif isinstance(value, MethodType | staticmethod | classmethod):
        yield value.__func__, getattr(value, "__self__", None)
    elif isinstance(value, property):
        yield value.fget
    elif isinstance(value, cached_property):
        yield value.func
    elif type(value).__name__ in ("member_descriptor", "getset_descriptor"):
        yield value.__name__  # A slot, whose value is in the instance's state.
    elif isinstance(state := value.__reduce_ex__(4), str):
        yield value.__wrapped__  # Pickled by name, as a cached function is.
    else:
        yield type(value), [list(part) if isinstance(part, Iterator) else part for part in state]


def _function_parts(function: FunctionType) -> Iterator[object]:
    yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
    yield [cell.cell_contents for cell in function.__closure__ or ()]
    if is_library(function.__globals__.get("__name__")):
        return
    for step in _instructions(function.__code__):
        if step.opcode in dis.hasname and _OUTSIDE.search(step.argval):
            raise _DoubtError
        if step.opname == "IMPORT_NAME" and not is_library(step.argval):
            raise _DoubtError
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield function.__globals__.get(step.argval)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _library_name(value: object) -> tuple[str, ...] | None:
    """The release and the name of a function or class that a library exports."""
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", getattr(value, "__name__", None))
    if not (isinstance(module, str) and isinstance(name, str) and is_library(module)):
        return None
    is_exported = isinstance(value, type) or getattr(sys.modules.get(module), name, None) is value
    return (*_release(module), name) if is_exported else None


def _release(module: str) -> tuple[str, str]:
    top = module.partition(".")[0]
    return module, "" if top == "restore" else str(getattr(sys.modules.get(top), "__version__", ""))


def _public(names: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in names.items() if not name.startswith("__")}

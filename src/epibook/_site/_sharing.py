"""Memoisation between the editions of one page, in one build. This runs in the notebook's kernel.

Both editions run all their own code, so each writes its own words. But a call that is marked
`shared` takes the other edition's result, if that came from the same function and arguments. A
result is passed on only if it is plain numbers, and the call had no other effect.
"""

import hashlib
import io
import pickle
import random
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from functools import cache, cached_property
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import sympy
from IPython.utils.capture import capture_output

from epibook._solving._model import Model

_PLAIN = {str, int, float, bool, bytes, tuple, list, dict, type(None)}
_formula = cache(sympy.srepr)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        yield from _names(inner) if isinstance(inner, CodeType) else ()


class _Content(pickle.Pickler):
    """Writes what an object holds, in the same way in every process. It is never read back."""

    def persistent_id(self, item: Any) -> Any:
        if type(item) in _PLAIN:  # nearly always, so this saves half the time
            return None
        if isinstance(item, set | frozenset):
            return sorted(map(fingerprint, item))
        if isinstance(item, ModuleType):
            return item.__name__
        if item is np.random.mtrand._rand:  # SciPy's distributions hold it, in use or not
            return "the global generator"
        if isinstance(item, CodeType):
            return item.co_code, item.co_consts, item.co_names
        if isinstance(item, type) and item.__module__ == "__main__":
            raise pickle.PicklingError("the name of a notebook's class says too little")
        return None

    def reducer_override(self, item: Any) -> Any:
        kind = type(item)
        if isinstance(item, sympy.Basic):
            return str, (_formula(item),)
        if isinstance(item, pd.DataFrame):  # pandas would also write its caches and its layout
            return list, ([item.axes, item.attrs, [column for _, column in item.items()]],)
        if isinstance(item, pd.Series):
            return list, ([item.index, item.attrs, item.name, repr(item.dtype), item.to_numpy()],)
        if isinstance(item, pd.Index):
            return list, ([list(item.names), repr(item.dtype), item.to_numpy()],)
        if kind is np.ndarray:
            content = item.tolist() if item.dtype.hasobject else item.tobytes()
            return list, ([item.dtype.descr, item.shape, content],)
        if isinstance(item, FunctionType):
            own = item.__globals__ if item.__module__ == "__main__" else {}
            used = [own[name] for name in _names(item.__code__) if name in own]
            used += [cell.cell_contents for cell in item.__closure__ or ()]
            used += [item.__defaults__, item.__kwdefaults__]
            ours = str(item.__module__).startswith("epibook.")  # then its place names its code
            code = item.__code__.co_firstlineno if ours else item.__code__
            return list, ([item.__module__, item.__qualname__, code, used],)
        if kind.__module__.startswith("epibook.") and kind.__new__ is object.__new__:
            # No number depends on a model's words, or on whether something has been cached yet.
            parts = [
                (name, value)
                for name, value in vars(item).items()
                if not isinstance(getattr(kind, name, None), cached_property)
                and not (kind is Model and name in ("labels", "units"))
            ]
            return list, ([kind, parts],)
        return NotImplemented


def fingerprint(item: Any) -> str:
    """Return a digest of an object's content."""
    writer = _Content(content := io.BytesIO(), protocol=5)
    writer.fast = True  # equal parts are written alike, whether or not they are one object
    writer.dump(item)
    return hashlib.sha256(content.getbuffer()).hexdigest()


def _only_numbers(item: Any) -> bool:
    if is_dataclass(item):
        item = vars(item)
    if isinstance(item, dict | tuple | list):
        return all(map(_only_numbers, item.values() if isinstance(item, dict) else item))
    if isinstance(item, np.ndarray | np.generic):
        return item.dtype.kind in "biufc"
    return item is None or isinstance(item, Number)


class Sharing:
    """Makes the calls. `folder` is the page's, and `opened` lists the files that it has opened."""

    def __init__(self, folder: Path, opened: list[str]) -> None:
        self.folder, self.opened = folder, opened
        self.calls = Counter[str]()  # a call that is repeated may be meant to give another result
        self.outermost = threading.Lock()

    def __call__(self, function: Callable[..., Any], given: Any, named: Any) -> Any:
        if not self.outermost.acquire(blocking=False):
            return function(*given, **named)
        try:
            return self._once(function, given, named)
        finally:
            self.outermost.release()

    def _once(self, function: Callable[..., Any], given: Any, named: Any) -> Any:
        def state() -> tuple[str, ...]:
            """Return the call's key, and then whatever else it must leave as it is."""
            try:
                key = fingerprint([function, given, named])
            except Exception:  # pickle raises many kinds
                return ()
            chance = pickle.dumps([random.getstate(), np.random.get_state()])  # noqa: NPY002
            return key, chance.hex(), str(len(self.opened))

        if not (before := state()):
            return function(*given, **named)
        self.calls[before[0]] += 1
        path = self.folder / f"{before[0]}-{self.calls[before[0]]}"
        if path.is_file():
            return pickle.loads(path.read_bytes())
        with capture_output() as shown:
            result = function(*given, **named)
        shown.show()
        silent = not (shown.stdout or shown.stderr or shown.outputs)
        if silent and _only_numbers(result) and state() == before:
            path.write_bytes(pickle.dumps(result))
        return result

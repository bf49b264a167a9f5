"""Compile generated code with numba, and keep the result in the user's cache folder.

The steppers are compiled once and are handed the address of a model's function, so a new model
costs only the compilation of its own few lines.
"""

import hashlib
import math
import sys
import threading
from collections.abc import Callable
from importlib.util import module_from_spec, spec_from_file_location
from typing import Annotated, Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import event
from numba.core.compiler import Flags
from numba.extending import intrinsic

from epibook._base._collector import without_collector
from epibook._base._files import code_cache, write_new
from epibook._symbolic._codegen import python_function

ENABLED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
_VECTOR = types.CPointer(types.float64)
Floats = Annotated[Any, _VECTOR]
Integers = Annotated[Any, types.CPointer(types.int64)]
_TAYLOR = tuple(1 / math.factorial(i) for i in range(14))
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_compiled: dict[str, Any] = {}
_uncompiled: list[Callable[..., None]] = []
_lock = threading.Lock()


class _WithoutCollector(event.Listener):
    """Pause the garbage collector while numba compiles."""

    def __init__(self) -> None:
        self.pauses: list[Any] = []

    def on_start(self, _: Any) -> None:
        self.pauses.append(without_collector())
        self.pauses[-1].__enter__()

    def on_end(self, _: Any) -> None:
        self.pauses.pop().__exit__(None, None, None)


def _hash(self: Any) -> int:
    """Tell numba's flags apart. Its own hash reads only their names, so they all collide."""
    return hash((self.nrt, self.forceinline, self.no_cpython_wrapper))


event.register("numba:compile", _WithoutCollector())
Flags.__hash__ = _hash  # type: ignore[method-assign]
_PLAIN: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}


def inlined(function: Callable[..., Any], forced: bool = True) -> Any:
    """Mark a part of a kernel. It is compiled into its caller, so the call costs nothing.

    It cannot make arrays. In return it counts no references to them, which halves a solve's time.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, "fastmath": {"contract"}}
    return numba.njit(function, forceinline=forced, **_PLAIN, **options)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a numeric loop that releases the GIL; cached on disk where that is possible."""
    if not ENABLED:
        return np.errstate(all="ignore")(function)
    try:
        return numba.njit(function, nogil=True, cache=True, **_PLAIN)
    except RuntimeError:  # numba found no folder that it can write to
        return numba.njit(function, nogil=True, **_PLAIN)


def _call(_context: Any, address: Any, t: Any, y: Any, p: Any, out: Any) -> Any:
    """In compiled code, call ``evaluate(t, y, p, out)`` at `address`."""
    if any(getattr(array, "layout", "C") != "C" for array in (y, p, out)):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args[1:], arguments[1:], strict=True)
        ]
        shape = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), values)

    return types.void(types.intp, t, y, p, out), generate


call: Any = intrinsic(_call) if ENABLED else lambda address, *rest: _uncompiled[address](*rest)


def _pointers(_context: Any, fields: Any) -> Any:
    """In compiled code, turn the addresses in a NamedTuple into its `Floats` and `Integers`."""
    hints = fields.instance_class.__annotations__.values()
    kinds = [getattr(h, "__metadata__", [kind])[0] for h, kind in zip(hints, fields, strict=True)]
    result = types.BaseTuple.from_types(kinds, fields.instance_class)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        values = [builder.extract_value(arguments[0], i) for i in range(len(kinds))]
        for i, kind in enumerate(kinds):
            if isinstance(kind, types.CPointer):
                values[i] = builder.inttoptr(values[i], context.get_value_type(kind))
        return context.make_tuple(builder, result, values)

    return result(fields), generate


pointers: Any = intrinsic(_pointers)


@inlined
def exp(x: float) -> float:
    """Return e to the x, to full precision. Unlike the C library's, it is vectorised."""
    x = -760.0 if x < -760 else 760.0 if x > 760 else x
    whole = x * (1 / math.log(2)) + _ROUNDER  # its last bits hold the nearest power of two
    rest = x - (whole - _ROUNDER) * _LN2_HIGH - (whole - _ROUNDER) * _LN2_LOW
    square, even, odd = rest * rest, 0.0, 0.0
    for i in range(12, -1, -2):
        even, odd = even * square + _TAYLOR[i], odd * square + _TAYLOR[i + 1]
    power = np.float64(whole).view(np.int64) - np.float64(_ROUNDER).view(np.int64)
    half, other = (power >> 1) + 1023, power - (power >> 1) + 1023  # neither overflows alone
    scaled = (even + rest * odd) * np.int64(half << 52).view(np.float64)
    return scaled * np.int64(other << 52).view(np.float64)


def address_of(source: str, *, lanes: bool = False) -> int:
    """Return the address of the machine code for a generated ``evaluate`` function."""
    with _lock:
        if not ENABLED:
            _uncompiled.append(python_function(source))
            return len(_uncompiled) - 1
        if source not in _compiled:
            signature = types.void(_VECTOR if lanes else types.float64, _VECTOR, _VECTOR, _VECTOR)
            compile_ = numba.cfunc(signature, error_model="numpy", cache=True)
            _compiled[source] = compile_(_from_file(source))
        return _compiled[source].address


def _from_file(source: str) -> Callable[..., None]:
    """Load the function from a file named by its hash: numba caches only what lives in a file."""
    folder, content = code_cache(), source.encode() + b"# Compiled with epibook's exp.\n"
    path = folder / f"epibook_model_{hashlib.sha256(content).hexdigest()[:24]}.py"
    if not path.is_file() or path.read_bytes() != content:
        write_new(path, content, force=True)
    spec = spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[path.stem] = module_from_spec(spec)
    spec.loader.exec_module(module)
    vars(module)["exp"] = exp
    return module.evaluate

"""Compile generated code with numba, and keep the result in the user's cache folder.

The steppers are compiled once and are handed the address of a model's function, so a new model
costs only the compilation of its own few lines.
"""

import hashlib
import sys
import threading
from collections.abc import Callable
from importlib.util import module_from_spec, spec_from_file_location
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epibook._base._files import code_cache, write_new
from epibook._symbolic._codegen import python_function

ENABLED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
_VECTOR = types.CPointer(types.float64)
_compiled: dict[str, Any] = {}
_uncompiled: list[Callable[..., None]] = []
_lock = threading.Lock()


def inlined(function: Callable[..., Any]) -> Any:
    """Mark a part of a kernel. It is compiled into its caller, so the call costs nothing.

    It cannot make arrays. In return it counts no references to them, which halves a solve's time.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    options["fastmath"] = {"contract"}
    return numba.njit(function, forceinline=True, error_model="numpy", **options)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a numeric loop that releases the GIL; cached on disk where that is possible."""
    if not ENABLED:
        return np.errstate(all="ignore")(function)
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # numba found no folder that it can write to
        return numba.njit(function, nogil=True, error_model="numpy")


def _call(_context: Any, address: Any, t: Any, y: Any, p: Any, out: Any) -> Any:
    """In compiled code, call ``evaluate(t, y, p, out)`` at `address`."""
    if any(array.layout != "C" for array in (y, p, out)):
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


def address_of(source: str, *, lanes: bool = False) -> int:
    """Return the address of the machine code for a generated ``evaluate`` function."""
    signature = types.void(_VECTOR if lanes else types.float64, _VECTOR, _VECTOR, _VECTOR)
    with _lock:
        if not ENABLED:
            _uncompiled.append(python_function(source))
            return len(_uncompiled) - 1
        if source not in _compiled:
            compile_ = numba.cfunc(signature, error_model="numpy", cache=True)
            _compiled[source] = compile_(_from_file(source))
        return _compiled[source].address


def _from_file(source: str) -> Callable[..., None]:
    """Load the function from a file named by its hash: numba caches only what lives in a file."""
    folder, content = code_cache(), source.encode()
    path = folder / f"epibook_model_{hashlib.sha256(content).hexdigest()[:24]}.py"
    if not path.is_file() or path.read_bytes() != content:
        write_new(path, content, force=True)
    spec = spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[path.stem] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.evaluate

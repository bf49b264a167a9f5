"""A Jupyter kernel for one handed-in notebook, which may hang, crash or exit at any moment."""

import ast
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from queue import Empty
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager
from jupyter_client.manager import KernelManager

from epibook._base._execute import kernel_options, use_selector_loop

# Several notebooks run at once, so each keeps to one thread.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# A forgotten "%pip install" should not change the lecturer's Python.
_NO_INSTALLING = {"PIP_NO_INDEX": "1", "PIP_DRY_RUN": "1"}
_PLOTS = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}


class Stopped(Exception):
    """The kernel will run nothing more. The message says why."""


class Kernel:
    """Runs code until a deadline. Output is never collected, so a flood of it costs nothing."""

    def __init__(self, manager: KernelManager, client: Any) -> None:
        self._manager, self._client = manager, client

    def run(self, code: str, *, deadline: float, ask: str | None = None) -> dict[str, Any]:
        """Run code, then evaluate the expression `ask`; return the content of the reply.

        `deadline` is a reading of ``time.monotonic``.
        """
        request = self._client.execute(
            code,
            user_expressions={"asked": ask} if ask else {},
            allow_stdin=False,
            stop_on_error=False,
        )
        while time.monotonic() < deadline:
            try:
                reply = self._client.get_shell_msg(timeout=0.2)
            except Empty:
                if not self._manager.is_alive():
                    raise Stopped("Python exited or crashed") from None
            else:
                if reply["parent_header"].get("msg_id") == request:
                    return dict(reply["content"])
        raise Stopped("Ran out of time")

    def interrupt(self) -> None:
        """Break off the code that is running."""
        if self._manager.is_alive():
            self._manager.interrupt_kernel()


@contextmanager
def kernel(folder: Path) -> Iterator[Kernel]:
    """Start this Python in a folder; afterwards, end it and its process group."""
    use_selector_loop()
    # With no kernel folders to look in, "python3" can only mean this interpreter.
    manager = KernelManager(**kernel_options())
    manager.start_kernel(
        cwd=str(folder),
        env=os.environ | _ONE_THREAD | _NO_INSTALLING | _PLOTS,
        extra_arguments=["--HistoryManager.enabled=False"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    client = manager.client()
    try:
        client.start_channels(iopub=False, stdin=False, hb=False, control=False)
        yield Kernel(manager, client)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def statements(cell: str) -> list[str]:
    """Cut a cell into its statements, and an import into its names, so that each can fail alone."""
    try:
        python = TransformerManager().transform_cell(cell)
        pieces: list[str] = []
        for node in ast.parse(python).body:
            if isinstance(node, ast.Import):
                pieces += [ast.unparse(ast.Import([name])) for name in node.names]
            elif isinstance(node, ast.ImportFrom):
                each = (ast.ImportFrom(node.module, [name], node.level) for name in node.names)
                pieces += map(ast.unparse, each)
            else:
                pieces.append(ast.unparse(node))
    except Exception:  # The kernel will say what is wrong with it.
        return [cell]
    return pieces

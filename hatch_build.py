"""Put the book into the wheel, as ``epibook/_book``."""

import runpy
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BookHook(BuildHookInterface):
    def initialize(self, version, build_data):
        root = Path(self.root)
        if problem := runpy.run_path(str(root / "check_python.py"))["this_python"]():
            self.app.abort(problem)
        if version == "editable":
            return  # It reads the checkout; a copy would go stale.
        book_files = runpy.run_path(str(root / "src/epibook/_site/_copy.py"))["book_files"]
        for path in book_files(root):
            if path.parts[0] == "labs":  # the solutions stay out of what a hand-in may read
                build_data["shared_data"][str(root / path)] = f"share/epibook/{path.as_posix()}"
            else:
                build_data["force_include"][str(root / path)] = f"epibook/_book/{path.as_posix()}"

"""Declare an outbreak model once; then solve it, fit it, question it and show it.

``__init__.pyi`` lists the public names. Each is imported on first use, so that a script that only
solves a model does not wait for plotting and notebook libraries.
"""

import lazy_loader

from epibook._base._collector import without_collector as _without_collector

__version__ = "0.4.0"
_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _without_collector()(_load)
__all__ = [name for name in _names if name not in ("catalogue", "plots")]

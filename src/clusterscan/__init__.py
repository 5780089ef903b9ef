"""Find clusters of disease, crime, trees or votes in space and time.

The names in ``__init__.pyi`` are the public interface. Each loads on first use.
"""

import lazy_loader

from . import moved as _moved
from ._version import __version__ as __version__

_moved.install()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

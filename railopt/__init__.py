"""Railway operations, optimised: every answer is replayed, and says how far from optimal it can be.

The public names are listed in `__init__.pyi`. Each is imported on first use, since the solvers
behind them take seconds to load.
"""

import lazy_loader

from railopt.released import keep_released_paths

__version__ = "0.3.0"

keep_released_paths()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

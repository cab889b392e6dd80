"""Pictures of results and sweeps, as Matplotlib axes. No Matplotlib setting is changed.

Each name is imported when first used, so a sweep's picture needs nothing that reads tables.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

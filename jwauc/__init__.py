"""Compare correlated diagnostic tests by weighted AUC.

The public names are listed in ``__init__.pyi``. Each is imported when first used, so importing the
package loads neither JAX nor pandas.
"""

import lazy_loader

from jwauc.version import VERSION as _VERSION

__version__ = _VERSION
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# The subpackages are left out, so that `import *` loads no Matplotlib.
__all__ = [name for name in _names if name not in ("plot", "simulate")]

"""Does a 95% interval cover 95% of the time? Build a design, and pass it to `coverage`.

For false alarms and power, pass it to `error_rates`.
"""

import lazy_loader as _lazy_loader

# The names are listed in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

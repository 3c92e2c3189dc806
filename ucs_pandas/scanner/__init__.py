"""From barcode-level purchases to a panel, prices, markets and instruments.

Each function takes a frame and returns a new one. A column that you do not name is found by its
usual name, in any letter case; pass ``False`` to say that an optional one does not exist.
"""

from ._instruments import neighbour_mean, rival_mean
from ._ledger import report
from ._markets import markets
from ._prices import prices
from ._trips import trips

__all__ = ["markets", "neighbour_mean", "prices", "report", "rival_mean", "trips"]

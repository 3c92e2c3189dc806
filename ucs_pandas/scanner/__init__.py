"""From barcode-level purchases to a panel, prices, markets and instruments.

Each function takes a frame and returns a new one. A column that you do not name is found by its
usual name, in any letter case; pass ``False`` to say that an optional one does not exist.
"""

from .clustering import markets
from .instruments import differentiation, neighbour_mean, rival_mean
from .ledger import report
from .purchases import trips
from .shelves import shelf
from .unit_prices import prices

__all__ = [
    "differentiation",
    "markets",
    "neighbour_mean",
    "prices",
    "report",
    "rival_mean",
    "shelf",
    "trips",
]

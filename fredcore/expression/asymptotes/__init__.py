"""The limits of trees at an end of the line, and how they are reached.

Each node gets a few terms of its asymptotic series, and more if those cancel.
"""

from fredcore.expression.asymptotes.limits import Asymptote, NoLimitError, asymptote
from fredcore.expression.asymptotes.orders import Order, orders_at

__all__ = ["Asymptote", "NoLimitError", "Order", "asymptote", "orders_at"]

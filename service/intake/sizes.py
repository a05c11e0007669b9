"""Lists that are past a limit, refused by their lengths before any of their items is looked at.

This only saves time: `prepare_job` holds every request to the same limits.
"""

from typing import Any

from fredcore.limits import Limits
from service.intake.forms import Form
from service.intake.json_text import field_of

_LIMITS = {
    "grid.points": "grid_points",
    "kernel.profiles.": "profile_samples",
    "method.edges": "nodes",
    "points": "distribution_points",
    "probabilities": "distribution_points",
    "values": "steps",
    "track.values": "steps",
    "contour.vertices": "steps",
}
"""By how the field's path starts."""
_ANY_OTHER = "expression_nodes"
"""No other list or object of a sound request has more items than its kernel may have operations."""
_SHORT = 1000
"""A list up to this long is left to the models, which may have more to say of it than its length."""


def check_sizes(value: Any, form: Form, limits: Limits, field: str = "") -> None:
    is_matrix = form.items is not None and form.items.items is not None
    while isinstance(value, list) and len(value) == 1 and isinstance(value[0], list | dict):
        value = value[0]
    if is_matrix and isinstance(value, list):
        rows = [row for row in value[:_SHORT] if isinstance(row, list)]
        if max(len(value), sum(map(len, rows))) > _SHORT:
            side = max(len(value), *map(len, rows)) if rows else int(len(value) ** 0.5)
            limits.require("matrix_size", side, field)
    elif field and isinstance(value, list | dict) and len(value) > _SHORT:
        limit = next((name for start, name in _LIMITS.items() if field.startswith(start)), _ANY_OTHER)
        limits.require(limit, len(value), field)
    if isinstance(value, dict):
        for key, item in value.items():
            if isinstance(item, list | dict):
                forms = (record.fields.get(key, record.others) for record in form.records)
                if inner := next(filter(None, forms), None):
                    check_sizes(item, inner, limits, field_of(field, key))

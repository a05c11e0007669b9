"""The a-priori bounds as a result reports them."""

from pydantic import BaseModel


class Bounds(BaseModel):
    """The paper's a-priori bounds."""

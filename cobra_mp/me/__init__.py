"""Models of metabolism and expression (ME models): LPs that depend on the growth rate."""

from cobra_mp.me._growth import Growth
from cobra_mp.me._model import MEModel
from cobra_mp.me._reading import from_model, read

__all__ = ["Growth", "MEModel", "from_model", "read"]

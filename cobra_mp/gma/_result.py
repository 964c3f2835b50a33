"""The base of results whose tables cannot be changed from outside."""

import copy
from dataclasses import dataclass, fields
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from cobra_mp._support import display


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A frozen dataclass that hands out copies of its tables, and read-only mappings."""

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if name.startswith("_"):
            return value
        if isinstance(value, dict):
            return MappingProxyType(value)
        is_table = isinstance(value, pd.Series | pd.DataFrame | np.ndarray)
        return copy.deepcopy(value) if is_table else value

    def _values(self) -> dict[str, Any]:
        return {field.name: vars(self)[field.name] for field in fields(self)}

    def _facts(self) -> dict[str, object]:
        raise NotImplementedError

    def _tables(self) -> list[pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return display.text_summary(type(self).__name__, self._facts())

    def _repr_html_(self) -> str:
        return display.html_summary(type(self).__name__, self._facts(), *self._tables())

"""One look for every result, in which ids and names stay text."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

from cobra_mp.errors import MissingDependencyError

_MOST_TABLE_ROWS = 20


def _shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def text_summary(title: str, facts: Mapping[str, object]) -> str:
    """A result's `repr`: ``<Title status=optimal, objective value=0.87>``."""
    return f"<{title} {', '.join(f'{name}={_shown(value)}' for name, value in facts.items())}>"


def html_summary(title: str, facts: Mapping[str, object], *tables: pd.DataFrame) -> str:
    """A result's `_repr_html_`: its title, its facts and any tables, all escaped."""
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(_shown(value))}</td></tr>"
        for name, value in facts.items()
    )
    body = "".join(table.to_html(max_rows=_MOST_TABLE_ROWS, escape=True) for table in tables)
    # The classes stop a notebook from reading an id with dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<strong>{escape(title)}</strong><table>{rows}</table>{body}</div>"
    )


def pyplot() -> Any:
    """`matplotlib.pyplot`, imported only when something is drawn."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise MissingDependencyError(
            "Plots need matplotlib. Install it with `pip install matplotlib`."
        ) from error
    return pyplot


def plot_label(name: object) -> str:
    """An id as a plot label: never typeset as mathematics, and never left out of a legend."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def csv_cell(name: str) -> str:
    """An id as a CSV cell that a spreadsheet will not run as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name

"""Reading a table from CSV or TSV as spreadsheets and people save it, or from a DataFrame."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cobra_mp._support import checks, files
from cobra_mp.errors import FileFormatError

_DELIMITERS = (",", ";", "\t", "|")
_ROWS_SEARCHED_FOR_HEADER = 100
_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "nd", "n.d.", "null", "none", "-"})
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.I | re.A)
_MARKED_NUMBER = re.compile(r"[+-]?\d*([.,])\d+(e[+-]?\d+)?", re.I | re.A)
# 1,234 and 1.234 are a thousand and more in one country, and little over one in the next.
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.A)
# Such as #DIV/0!, #NAME? and #N/A, in any language, and the ### of a column that is too narrow.
_SPREADSHEET_ERROR = re.compile(r"#\S+[!?]|#N/?[ABDV]|#+")


def loose_name(name: str) -> str:
    """A column's name without its letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", name).casefold()


@dataclass(frozen=True)
class Table:
    """Trimmed text cells under a header. Columns are asked for by position; `find` gives it."""

    source: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    places: tuple[str, ...]
    """Where each row stands, such as "line 7"."""
    delimiter: str
    decimal: str | None
    key: Callable[[str], str]

    def find(self, *names: str) -> int | None:
        """The column that goes by one of `names`. An exact name beats a loose match."""
        keys = {self.key(name) for name in names}
        found = [i for i, name in enumerate(self.header) if name in names] or [
            i for i, name in enumerate(self.header) if self.key(name) in keys
        ]
        if len(found) > 1:
            repeated = checks.listed(repr(self.header[index]) for index in found)
            raise FileFormatError(f"{self.source}: the columns {repeated} mean the same. Keep one.")
        return found[0] if found else None

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            raise FileFormatError(
                f"{self.source} has no column {names[0]!r}. It has {checks.listed(self.header)}."
            )
        return column

    def where(self, row: int) -> str:
        return f"{self.source}, {self.places[row]}"

    def texts(self, column: int) -> list[str]:
        # `display.csv_cell` guards an id that looks like a formula with a leading quote.
        return [re.sub(r"^'(?=\s*[=+@-])", "", row[column]) for row in self.rows]

    def numbers(self, column: int) -> np.ndarray:
        """The column as floats, with NaN for an empty cell or one such as "NA"."""
        return np.array([self._number(row, column) for row in range(len(self.rows))], dtype=float)

    def _number(self, row: int, column: int) -> float:
        cell = self.rows[row][column].replace("\N{MINUS SIGN}", "-")
        if cell.casefold() in _MISSING:
            return np.nan
        place = f"{self.where(row)}, column {self.header[column]!r}"
        decimal = self.decimal or self._decimal_shown
        if decimal is None and _MAYBE_THOUSANDS.fullmatch(cell):
            raise FileFormatError(
                f"{place}: {cell} may have a decimal mark or a thousands separator, and no other "
                "number in the file tells which. Pass decimal=',' or decimal='.'."
            )
        plain = cell.translate(str.maketrans(",.", ".,")) if decimal == "," else cell
        if not _NUMBER.fullmatch(plain):
            raise FileFormatError(
                f"{place}: {cell!r} is not a number with the decimal mark {decimal or '.'!r}. "
                "Write digits alone, with no unit and no thousands separator."
            )
        return float(plain)

    @cached_property
    def _decimal_shown(self) -> str | None:
        """The decimal mark, by the first number that leaves no doubt or else by the delimiter."""
        doubtful = set()
        for cell in itertools.chain.from_iterable(self.rows):
            marked = _MARKED_NUMBER.fullmatch(cell.lstrip("\N{MINUS SIGN}"))
            if marked and not _MAYBE_THOUSANDS.fullmatch(marked[0]):
                return marked[1]
            if marked:
                doubtful.add(marked[1])
        return "." if self.delimiter != ";" and "," not in doubtful else None


def read_table(
    source: files.PathLike | pd.DataFrame,
    expected: Collection[str],
    *,
    decimal: str | None = None,
    key: Callable[[str], str] = loose_name,
) -> Table:
    """Read a table whose header is the row that holds most of the `expected` column names.

    Names are compared through `key`. Rows above the header, empty rows and rows that begin with #
    are passed over. `decimal` settles the decimal mark where the file does not, so every public
    reader passes it on. A DataFrame's index becomes a column if it has a name.
    """
    checks.one_of(decimal, (None, ".", ","), "decimal")
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, key)
    text = files.read_text(source)
    delimiter, header_line, header = _find_header(text, source, expected, key)
    named = [index for index, name in enumerate(header) if name]
    rows, places = [], []
    for line, cells in _records(text, delimiter):
        if line <= header_line:
            continue
        if isinstance(cells, csv.Error):
            raise FileFormatError(f"{source}, line {line}: {cells}. Check its quotes.")
        if _is_comment(cells) or cells == header:
            continue
        # pandas and R write row numbers in a first column that has no name.
        stray = [c for i, c in enumerate(cells) if i and c and (i >= len(header) or not header[i])]
        if stray:
            raise FileFormatError(
                f"{source}, line {line}: {stray[0]!r} stands under no column name. If the file "
                "has decimal commas, it must separate its cells with semicolons or tabs."
            )
        rows.append(tuple(cells[index] if index < len(cells) else "" for index in named))
        places.append(f"line {line}")
    names = tuple(header[index] for index in named)
    return Table(str(source), names, tuple(rows), tuple(places), delimiter, decimal, key)


def _is_comment(cells: list[str]) -> bool:
    is_data = _SPREADSHEET_ERROR.fullmatch(cells[0]) and any(cells[1:])
    return cells[0].startswith("#") and not is_data


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str] | csv.Error]]:
    """The rows that hold something, each with the line on which it begins."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    while True:
        line = reader.line_num + 1
        try:
            cells = [cell.strip() for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            yield line, error
            return
        if any("\n" in cell and delimiter in cell for cell in cells):
            yield line, csv.Error("a quoted cell runs on over other rows")
        elif any(cells):
            yield line, cells


def _find_header(
    text: str, source: files.PathLike, expected: Collection[str], key: Callable[[str], str]
) -> tuple[str, int, list[str]]:
    """The delimiter, and the header's line and names."""
    keys = {key(name) for name in expected}
    best, found = 0, None
    for delimiter in _DELIMITERS:
        for line, cells in itertools.islice(_records(text, delimiter), _ROWS_SEARCHED_FOR_HEADER):
            if not isinstance(cells, csv.Error):
                # numpy writes its header as a comment.
                names = [cells[0].lstrip("# "), *cells[1:]]
                score = len(keys & set(map(key, names)))
                if score > best:
                    best, found = score, (delimiter, line, names)
    if found is None:
        raise FileFormatError(
            f"{source} has no header: no row names any of the columns {checks.listed(expected)}."
        )
    return found


def _from_frame(frame: pd.DataFrame, key: Callable[[str], str]) -> Table:
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    rows = tuple(
        tuple("" if pd.isna(value) is True else str(value).strip() for value in row)
        for row in frame.itertuples(index=False, name=None)
    )
    places = tuple(f"row {index + 1}" for index in range(len(rows)))
    header = tuple(str(name).strip() for name in frame.columns)
    return Table("The table", header, rows, places, ",", ".", key)

"""A matrix of numbers in text, as people and spreadsheets save it."""

import codecs
import csv
import re
import unicodedata
from dataclasses import dataclass
from itertools import islice

import numpy as np

from restore.arrays import Array
from restore.files.errors import RefusalError

MAX_VALUES = 2_200_000

_NUMBER = re.compile(r"[+-]?(([.,]?\d[\d.,']*)([ed][+-]?\d+)?%?|nan|inf(inity)?)", re.IGNORECASE)
# What a spreadsheet leaves in place of a number: an error, never a comment or a title.
_NO_VALUE = r"#(N/?[AV]|[A-Z/0]+[!?])|#{3,}[,;\t]|(?i:n/?a|null|none)\b"
_COMMENT = rf'^\s*(?!"?({_NO_VALUE}))(%|//|```|"?#|"?sep=).*|\s#\s.*'
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"
_SPACED = r"(?<=\d) (?=\d{3}\b|%)"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]


def decode(data: bytes) -> str:
    """Digits are the same in every legacy code page, so only Unicode needs telling apart."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise RefusalError("not an image, a MATLAB file or a text matrix")
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return re.sub("[\ufeff\u200b\u200e\u200f]", "", text)


def parse(text: str) -> tuple[Array, list[str]]:
    """Return the matrix and notices, or raise an error that names the line and the doubt."""
    if next(islice(re.finditer(r"[^\s,;|]+", text), MAX_VALUES, None), None):
        raise RefusalError(f"a text matrix has at most {MAX_VALUES:,} values: save the PSF as .npy")
    lines = _lines(text)
    delimiter = _delimiter([line for _, line in lines])
    rows = [_Row(number, _cells(line, delimiter)) for number, line in lines]
    rows, notices = _without_labels([row for row in rows if any(row.cells)])
    width = len(rows[0].cells)
    for row in rows:
        for cell in row.cells:
            if not _NUMBER.fullmatch(cell):
                problem = f"{cell[:40]!r} is not a number" if cell else "a cell is empty (write 0)"
                raise RefusalError(f"line {row.line}: {problem}")
        if len(row.cells) != width:
            raise RefusalError(
                f"line {row.line} has {len(row.cells)} values, but line {rows[0].line} has {width}"
            )
    pairs = all(re.fullmatch(r"-?\d+,\d+", line) for n, line in lines if n >= rows[0].line)
    if pairs and len(rows) != 2:
        raise RefusalError(
            f"line {rows[0].line}: {','.join(rows[0].cells)!r} is ambiguous, two columns or a "
            "decimal comma: use decimal points, or spaces between columns"
        )
    mark = _decimal_mark(rows, delimiter)
    return np.array([[_value(cell, mark, row) for cell in row.cells] for row in rows]), notices


def _lines(text: str) -> list[tuple[int, str]]:
    lines = []
    for number, line in enumerate(text.splitlines(), 1):
        line = re.sub(_COMMENT, "", line)
        if re.fullmatch(r"\s*(\w+\s*=\s*)?\[[\d\s.,;eE+\[\]-]*|[\d\s.,;eE+-]*\][\];,\s]*", line):
            # A matrix pasted from MATLAB or Python.
            pieces = re.split(r"[;\]]", line.rpartition("=")[2].replace("[", ""))
            lines += [(number, piece.strip(" ,\t")) for piece in pieces]
        else:
            lines.append((number, line.strip(" ")))
    return [(number, line) for number, line in lines if line.strip()]


def _delimiter(lines: list[str]) -> str:
    """Judge by the lines that hold only numbers, since a title may hold any punctuation."""
    plain = [line for line in lines if not re.search(r"[^\W\d_eEdD]", line)] or lines
    text = "\n".join(line.strip(";|\t ") for line in plain)
    for delimiter in ";|":
        if delimiter in text:
            return delimiter
    if re.search(r',[\s"]|[\s"],|,$', text):
        return ","
    if "\t" in text and not re.search(r"\d +[\d.-]", re.sub(_SPACED, "", text)):
        return "\t"
    return "," if "," in text and not re.search(r"\d[ \t]+[\d.-]", text) else " "


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.strip(";|").split()]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    # Spreadsheets mark text with an apostrophe, and may group thousands with spaces.
    cells = [cell.strip().strip("'") for cell in cells]
    return [re.sub(_SPACED, "", cell) for cell in cells]


def _without_labels(rows: list[_Row]) -> tuple[list[_Row], list[str]]:
    """Drop titles, column names, a data frame's index and empty outer columns."""
    width = sum(map(bool, rows[-1].cells)) if rows else 0
    start = next((n for n, row in enumerate(rows) if not _is_title(row, width)), len(rows))
    titles, rows = rows[:start], rows[start:]
    if not rows:
        raise RefusalError(
            "not an image, a MATLAB file or a text matrix: it holds no row of numbers"
        )
    header = titles[-1].cells if titles else []
    notices = []
    names = [cell for cell in rows[0].cells if cell]
    if len(rows) > 1 and _is_count(names):
        decimals = any(re.search("[.,]", cell) for row in rows[1:] for cell in row.cells)
        if len(names) < width or (decimals and len(rows) > 2):
            header, notices = rows[0].cells, [f"line {rows[0].line} was taken as column numbers"]
            rows = rows[1:]
        elif len(rows) == len(names) + 1:
            raise RefusalError(
                f"line {rows[0].line} is ambiguous, column numbers or values: "
                "delete it, or write its values as 1.0, 2.0, ..."
            )
    has_corner = header[:1] == [""] or len(header) == len(rows) == width - 1
    if has_corner and _is_count([row.cells[0] for row in rows]):
        rows = [_Row(row.line, row.cells[1:]) for row in rows]
        notices.append("the first column was taken as row numbers")
    used = [n for row in rows for n, cell in enumerate(row.cells) if cell]
    first, end = min(used), max(used) + 1
    notices += _empty_columns(rows, header, first, end)
    return [_Row(row.line, row.cells[first:end]) for row in rows], notices


def _empty_columns(rows: list[_Row], header: list[str], first: int, end: int) -> list[str]:
    """An empty outer column is a margin or a closing comma, unless it leaves a column too few."""
    empty = first + min(len(row.cells) for row in rows) - end
    if empty <= 0 or len(rows) == end - first:
        return []
    if 0 < len(rows) - (end - first) <= empty or sum(map(bool, header)) > max(end - first, 2):
        raise RefusalError(
            f"line {rows[0].line}: the {'first' if first else 'last'} column is empty, which is "
            "ambiguous, zeros or no column: write 0 in it, or delete its separators"
        )
    return [f"an empty outer column was left out, so the PSF is {len(rows)}×{end - first}"]


def _is_title(row: _Row, width: int) -> bool:
    """A row of numbers with one typing error is not a title."""
    cells = [cell for cell in row.cells if cell]
    words = sum(not (_NUMBER.fullmatch(cell) or re.match(_NO_VALUE, cell)) for cell in cells)
    if len(cells) == width:
        return words > 1 or (words == width and not re.match(r"[\d.+-]", cells[0]))
    return words > 0 and (words > 1 or len(cells) < width or cells[0][0].isalpha())


def _is_count(cells: list[str]) -> bool:
    counts = ([str(n + first) for n in range(len(cells))] for first in (0, 1))
    return len(cells) > 2 and cells in counts


def _decimal_mark(rows: list[_Row], delimiter: str) -> str:
    """Settle for the whole file whether ``1,234`` or ``1.234`` is about one or about a thousand."""
    cells = [(row.line, cell) for row in rows for cell in row.cells]
    marked = {mark: [(n, cell) for n, cell in cells if mark in cell] for mark in ".,"}
    for mark, other in (".,", ",."):
        for _, cell in marked[mark]:
            if cell.count(mark) > 1:
                return other
            if cell.rfind(mark) > cell.rfind(other) and not re.fullmatch(
                _GROUPED.format(mark), cell
            ):
                return mark
    mark = "," if marked[","] else "."
    # If every value but zero has the mark, both readings differ by a factor that a PSF ignores.
    unmarked = any(mark not in cell and cell.strip("0+-") for _, cell in cells)
    if marked[mark] and unmarked and delimiter + mark != ",.":
        line, cell = marked[mark][0]
        raise RefusalError(
            f"line {line}: {cell!r} is ambiguous, decimals or thousands: "
            "save the numbers without thousands separators, or with more decimals"
        )
    return mark


def _value(cell: str, mark: str, row: _Row) -> float:
    grouping = "," if mark == "." else "."
    whole = cell.partition(mark)[0]
    text = cell.replace(grouping, "").replace("'", "").replace(mark, ".").lower().replace("d", "e")
    try:
        if grouping not in cell or re.fullmatch(_GROUPED.format(grouping), whole):
            return float(text.rstrip("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        pass
    raise RefusalError(f"line {row.line}: {cell!r} does not fit the file's decimal mark {mark!r}")

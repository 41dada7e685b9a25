"""Tables of real or complex numbers in text, as MATLAB, NumPy and spreadsheets write them."""

import csv
import re
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spotbeam.errors import InputError
from spotbeam.files.locator import Locator
from spotbeam.files.text import read_text

# The blanks in "1 + 2i", which would otherwise part two cells.
_SPACED_SIGN = re.compile(r"(?<=[\d.]) {0,9}([+-]) {1,9}(?=[\d.])")
# A spreadsheet's #N/A or #DIV/0! is a damaged row, not a comment.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "\ufeff": None})
_SAMPLED_LINES = 200

Line = tuple[int, str]
Row = tuple[int, list[str]]


class Table(NamedTuple):
    """`names` has a heading for each column, or is empty."""

    values: NDArray[np.complex128]
    names: list[str]


def read_table(source: Locator) -> Table:
    """Rows x columns. Comments, empty rows, and titles or headers above the numbers are skipped."""
    text = unicodedata.normalize("NFKC", read_text(source.path)).translate(_PLAIN)
    skip = int(source.options.get("skip", 0))
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n")[skip:], start=skip + 1)
        if line.replace('"', "").strip(" \t,;|").strip()
    ]
    first = next((i for i, (_, line) in enumerate(lines) if not _is_heading(line)), len(lines))
    body = [(n, _SPACED_SIGN.sub(r"\1", x)) for n, x in lines[first:] if not _COMMENT.match(x)]
    if not body:
        raise InputError(f"{source.path} holds no numbers")
    heading = lines[first - 1][1].lstrip("#% ") if first else ""
    delimiter = _delimiter(source, heading, body)
    try:
        rows = [(number, _cells(line, delimiter)) for number, line in body]
        names = _cells(heading, delimiter)
    except csv.Error as error:
        raise InputError(f"{source.path} is not a table of numbers ({error})") from error

    if _numbers_the_columns(source, rows):
        names, rows = rows[0][1], rows[1:]
    names, rows = _without_remarks(names, rows)
    # A table may begin further right in its sheet, and pandas numbers the rows under no heading.
    margin = min(next((n for n, cell in enumerate(cells) if cell), 0) for _, cells in rows)
    values = _numbers(source, [(number, cells[margin:]) for number, cells in rows])
    if (
        delimiter
        and len(names) > margin + values.shape[1]
        and body[0][1].count(delimiter) >= len(names) - 1
    ):
        raise InputError(f"{source.path}: the column {names[-1][:40]!r} has no values")
    names = names[margin:] if len(names) == margin + values.shape[1] else []
    if names and not names[0] and np.array_equal(values[:, 0], np.arange(len(values))):
        return Table(values[:, 1:], names[1:])
    return Table(values, names)


def _is_heading(line: str) -> bool:
    """A row that starts with a number is data, unless it is mostly words."""
    if _COMMENT.match(line):
        return True
    cells = [cell for cell in re.split(r'[\s,;|"]+', line) if cell] or ["-"]
    numbers = sum(map(_is_numeral, cells[1:]))
    if cells[0][0] in "0123456789+-.(#" or cells[0].lower() in ("nan", "inf", "n/a"):
        return sum(cell.isalpha() and _number(cell) is None for cell in cells) > numbers + 1
    # A label, or a damaged first cell, must not hide a row of numbers.
    parted = next((line.split(mark) for mark in ";\t," if mark in line), [line])
    filled = [cell.strip(' "') for cell in parted if cell.strip(' "')]
    return 2 * sum(map(_is_numeral, filled)) < len(filled)


def _is_numeral(cell: str) -> bool:
    """Python would take the headings I and J for numbers."""
    return cell.lower() not in "ij" and _number(cell.replace(" ", "")) is not None


def _delimiter(source: Locator, heading: str, body: list[Line]) -> str | None:
    """None stands for blanks. Only a comma can be in doubt, for it may also mark decimals."""
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" ") for _, line in body[:_SAMPLED_LINES]]
    for delimiter in ";\t|":
        if any(delimiter in line for line in sample):
            return delimiter
    decimal = source.options.get("decimal")
    if not any("," in line for line in sample):
        return None
    if decimal == "point" or any('"' in line or "." in line for _, line in body[:_SAMPLED_LINES]):
        return ","
    by_commas = [cell.strip() for line in sample for cell in line.split(",") if cell.strip()]
    if decimal == "comma" or None in map(_number, by_commas):
        by_blanks = (cell for line in sample for cell in line.split())
        return None if decimal or None not in map(_number, by_blanks) else ","

    lines = [line.strip() for _, line in body]
    small_matrix = len(lines) <= 2 and all("," in line for line in lines)
    if "," in heading or small_matrix or not all(map(_DECIMAL_COMMA.fullmatch, lines)):
        return ","
    number, line = next((number, line) for number, line in body if "," in line)
    raise InputError(
        f"{source.path}, line {number}: {line[:40]!r} may be one number with a decimal comma, or "
        f"two. Say which, as {source.with_option('decimal=comma')} or "
        f"{source.with_option('decimal=point')}"
    )


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.replace('"', " ").strip(" \t,;").split()
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _without_remarks(names: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Less the columns that have a heading, and words alone."""

    def is_remark(column: int) -> bool:
        cells = [cells[column] for _, cells in rows if column < len(cells) and cells[column]]
        return bool(cells) and all(cell[0].isalpha() and _number(cell) is None for cell in cells)

    def kept(cells: list[str]) -> list[str]:
        return [cell for column, cell in enumerate(cells) if column not in remarks]

    remarks = {column for column in range(len(names)) if is_remark(column)}
    if not remarks or not kept(rows[0][1]) or len(rows) < 2:
        return names, rows
    return kept(names), [(number, kept(cells)) for number, cells in rows]


def _numbers_the_columns(source: Locator, rows: list[Row]) -> bool:
    """Whether the first row is pandas's default header, `0,1,2`."""
    (number, cells), rest = rows[0], [cells for _, cells in rows[1:_SAMPLED_LINES] if cells]
    counted = list(filter(None, cells))
    if not rest or len(counted) < 2 or counted != list(map(str, range(len(counted)))):
        return False
    if not cells[0] and rest[0][0]:
        return True
    if "skip" in source.options or any(cell.isdecimal() for row in rest for cell in row):
        return False
    raise InputError(
        f"{source.path}, line {number} may number the columns, or hold values. Say which, as "
        f"{source.with_option(f'skip={number}')} or {source.with_option(f'skip={number - 1}')}"
    )


def _number(cell: str) -> complex | None:
    # In brackets, a real number may be an accountant's negative.
    if "_" in cell or (cell.startswith("(") and not re.search(r"[ij]\)$", cell, re.IGNORECASE)):
        return None
    plain = cell.replace(",", ".").replace("+-", "-")
    try:
        return complex(re.sub(r"\*?[iI](\)?)$", r"j\1", plain))
    except ValueError:
        return None


def _numbers(source: Locator, rows: list[Row]) -> NDArray[np.complex128]:
    path, columns, decimal = source.path, len(rows[0][1]), source.options.get("decimal")
    commas = [(number, cell) for number, cells in rows for cell in cells if "," in cell]
    if decimal is None and commas and all(_GROUPED.fullmatch(cell) for _, cell in commas):
        raise InputError(
            f"{path}, line {commas[0][0]}: the comma in {commas[0][1]!r} may mark decimals or "
            f"thousands. Say which, as {source.with_option('decimal=comma')} or "
            f"{source.with_option('decimal=point')}"
        )
    grouping = {"point": ",", "comma": "."}.get(decimal or "")
    hint = f"If line {rows[0][0]} is a title, add {source.with_option(f'skip={rows[0][0]}')}"
    for number, cells in rows:
        if len(cells) != columns:
            raise InputError(
                f"{path}, line {number}: {len(cells)} values, but line {rows[0][0]} has {columns}. "
                + (hint if number == rows[1][0] and len(rows) > 2 else "Is the file cut off?")
            )
    table = np.empty((len(rows), columns), np.complex128)
    for row, (number, cells) in zip(table, rows, strict=True):
        for column, cell in enumerate(cells):
            plain = re.sub(rf"(?<=\d)\{grouping}(?=\d{{3}}(?!\d))", "", cell) if grouping else cell
            value = None if grouping and grouping in plain else _number(plain)
            if value is None:
                advice = ""
                if "," in cell and "." in cell:
                    kind = "comma" if cell.rfind(",") > cell.rfind(".") else "point"
                    advice = (
                        f". If it groups thousands, add {source.with_option(f'decimal={kind}')}"
                    )
                elif number == rows[0][0] and all(_number(each) is None for each in cells):
                    advice = f". {hint}"
                raise InputError(
                    f"{path}, line {number}, column {column + 1}: {cell[:40]!r} is not a number"
                    + advice
                )
            row[column] = value
    return table

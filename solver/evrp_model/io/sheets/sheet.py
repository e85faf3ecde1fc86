"""A table with its header found: reads its cells by field, and collects every fault."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from evrp_model.errors import InputError
from evrp_model.geo.projection import Projection
from evrp_model.io.sheets import cells
from evrp_model.io.sheets.by_address import RowPlacer
from evrp_model.io.sheets.claims import Column, claim_columns
from evrp_model.io.sheets.guesses import NEEDED, Guesses
from evrp_model.io.sheets.header import PLACE_FIELDS, Header
from evrp_model.io.sheets.known_headings import IGNORED_UNITS, UNITS, Names, letters, plain
from evrp_model.io.sheets.messages import BadRows, Warn
from evrp_model.io.sheets.table import Cell, Line, Row, is_blank
from evrp_model.limits import MAX_ROWS_PASSED_OVER

Read = TypeVar("Read")
Model = TypeVar("Model", bound=BaseModel)

_TOTALS = ("total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt")
_SAMPLE_ROWS = 100
_MOST_REMARKS_NAMED = 20


class Sheet:
    """The rows of data below a header, the column of each field, and the faults found so far."""

    def __init__(
        self,
        header: Header,
        names: Names,
        ground: Projection,
        say: Warn,
        placer: RowPlacer | None = None,
    ) -> None:
        self.placer = placer  # for rows without coordinates
        self._header, self.ground, self._say = header, ground, say
        self.source, self.separator = header.table.source, header.table.separator
        self._faults: dict[int, list[tuple[str | None, str]]] = {}  # by row, each with its field
        self._said: set[tuple[str, str]] = set()
        self._sum_above = 0, 0.0
        number, headings = header.line
        sample = list(islice(header.table.rows(), number, number + _SAMPLE_ROWS))
        where = f"{self.source}, row {number}"
        claims = claim_columns(headings, sample, names, where, self.say)
        self.columns = {field: candidates[0] for field, candidates in claims.items()}
        guessed = {field: claims[field] for field, best in self.columns.items() if best.is_by_words}
        self._guesses = Guesses(guessed, where, self.say)
        self.place_fields = self._find_place()
        self.lines: list[Line] = []

    def load(self, most: int, what: str) -> None:
        """Reads the rows of data, of which there may be `most`."""
        cure = "Remove some, or split the work between depots"
        rows = islice(enumerate(self._header.table.rows(), 1), self._header.line.number, None)
        filled = (Line(number, row) for number, row in rows if not is_blank(row))
        most_filled = most + MAX_ROWS_PASSED_OVER
        if len(lines := list(islice(filled, most_filled + 1))) > most_filled:
            raise InputError(
                f"{self.source}: has more than {most_filled:,} rows, which is past the limit of "
                f"{most:,} {what}. {cure}."
            )
        for line in self._data(lines):
            if len(self.lines) == most:
                raise InputError(
                    f"{self.source}, row {line.number}: is past the limit of {most:,} {what}. "
                    f"{cure}."
                )
            self.lines.append(line)

    def read_rows(self, reader: Callable[[], Read], kinds: Mapping[int, str]) -> Read:
        """Call `reader` until no guessed cell causes a fault, and return its last result.

        `kinds` has the kind of order in each row, if the rows are orders.
        """
        self._guesses.settle(self._header.line.row, self.lines, kinds)
        before = self._faults
        while True:
            self._faults = {number: list(faults) for number, faults in before.items()}
            result = reader()
            faulty = (line for line in self.lines if not self.is_faultless(line))
            if not sum(self._guesses.pass_over(li, self._faults[li.number]) for li in faulty):
                break
        if not self._faults:
            self._guesses.warn()
        return result

    def is_placed_by_address(self, line: Line) -> bool:
        has_coordinates = any(self.cell(line, f) != "" for f in self.place_fields if f != "address")
        return self.placer is not None and not has_coordinates

    def is_guessed(self, field: str) -> bool:
        """Whether the field's column is known only by the words of its heading."""
        return field in self._guesses.candidates

    def is_named(self, field: str) -> bool:
        """Whether the field's column has one of the usual names."""
        return field in self.columns and not self.is_guessed(field)

    def drop(self, field: str) -> None:
        self.columns.pop(field, None)
        self._guesses.candidates.pop(field, None)

    def say(self, text: str, once_for: tuple[str, str] | None = None) -> None:
        """Tell the user something about this sheet, and only once for each key `once_for`."""
        if once_for not in self._said:
            self._said.update([once_for] if once_for else [])
            self._say(f"{self.source}: {text}")

    def unused(self) -> Iterator[tuple[str, str, list[Cell]]]:
        """Each column that holds something but gives no field: its name, heading and values."""
        named = (column for column in self.columns.values() if not column.is_by_words)
        used = {column.at for column in (*named, *self._guesses.used())}
        for at, cell in enumerate(self._header.line.row):
            values = [row[at] for _, row in self.lines if at < len(row) and row[at] != ""]
            if values and at not in used:
                heading = str(cell).strip()
                yield f"{letters(at)} ({heading[:40] or 'no name'})", heading, values

    def report_unused_columns(self) -> None:
        if unused := [name for name, _, _ in self.unused()]:
            self.say(f"columns not used: {', '.join(unused)}. Rename one if it is meant for evrpd.")

    def cell(self, line: Line, field: str) -> Cell:
        column = self._column(line, field)
        return line.row[column.at] if column and column.at < len(line.row) else ""

    def fault(self, line: Line, field: str | None, sentence: str) -> None:
        """Note a fault in one cell of a row, or in the whole row if `field` is None."""
        where = f"row {line.number}"
        if column := self._column(line, field or ""):
            where += f", column {column}"
            if (cell := self.cell(line, field or "")) != "":
                shown = cell if isinstance(cell, str) else cells.text(cell)
                sentence = f'"{shown[:57] + "..." if len(shown) > 60 else shown}" {sentence}'
        self._faults.setdefault(line.number, []).append((field or None, f"{where}: {sentence}."))

    def is_faultless(self, line: Line) -> bool:
        return line.number not in self._faults

    def require_no_faults(self) -> None:
        if self._faults:
            rows = (self._faults[number] for number in sorted(self._faults))
            lines = [f"{self.source}, {fault}" for faults in rows for _, fault in faults]
            count = f"{len(self._faults):,} of {len(self.lines):,}"
            raise BadRows([*lines, f"{self.source}: nothing was taken. Rows to correct: {count}."])

    def read(
        self, line: Line, field: str, reader: Callable[[Cell], Read], *, needed: bool = False
    ) -> Read | None:
        """Read a cell with `reader`. Returns None if it is empty, or bad and noted as a fault."""
        cell = self.cell(line, field)
        may_say_nothing = not needed and reader is not cells.text
        if cell == "" or (may_say_nothing and cells.says_nothing(cell)):
            if needed:
                self.fault(line, field, "is empty. Fill it in, or delete the row")
            return None
        try:
            return reader(cell)
        except ValueError as error:
            self.fault(line, field, str(error))
            return None

    def build(self, line: Line, model: type[Model], fields: dict[str, object]) -> Model | None:
        """Make the row's model, or return None if the row has a fault.

        Fields that are None have a fault already, or are left to their default.
        """
        try:
            made = model.model_validate({k: v for k, v in fields.items() if v is not None})
        except ValidationError as failure:
            for error in failure.errors(include_url=False):
                context, field = error.get("ctx", {}), str(error["loc"][0]) if error["loc"] else ""
                if "ge" in context:
                    self.fault(line, field, f"is too small. Give at least {context['ge']:,g}")
                elif "le" in context:
                    self.fault(line, field, f"is too large. Give at most {context['le']:,.0f}")
                elif error["type"] != "missing":
                    self.fault(line, field, str(context.get("error", error["msg"])))
            return None
        return made if self.is_faultless(line) else None

    def unique_id(self, line: Line, seen: dict[str, int]) -> str | None:
        name = self.read(line, "id", cells.identifier, needed=True)
        if name is not None and seen.setdefault(name, line.number) != line.number:
            self.fault(line, "id", f"is in row {seen[name]} too. Use each id once")
        return name

    def missing(self, what: str, cure: str) -> InputError:
        number, row = self._header.line
        found = ", ".join(str(cell).strip()[:30] for cell in row[:20] if cell != "")
        return InputError(f"{self.source}, row {number}: has no {what}, only {found}. {cure}.")

    def _column(self, line: Line, field: str) -> Column | None:
        if self.is_guessed(field):
            return self._guesses.column(line.number, field)
        return self.columns.get(field)

    def column_of(self, line: Line, field: str) -> Column:
        """The column of a cell that is being read."""
        return self._column(line, field) or self.columns[field]

    def _find_place(self) -> tuple[str, ...]:
        given = [place for place in PLACE_FIELDS if all(field in self.columns for field in place)]
        ground = self.ground
        fitting = [p for p in given if ground.is_earth != (p == ("x", "y"))]
        wanted = "lat and lon" if ground.is_earth else "x and y"
        if self.placer and not given and "address" in self.columns:
            return ("address",)
        if not fitting:
            cure = f"The depot has {wanted}, so give every place the same"
            if not given:
                cure = "Add them, or a column address and the flag --map to look up addresses"
            raise self.missing(f"columns {wanted}", cure)
        for field in {field for place in PLACE_FIELDS for field in place} - set(fitting[0]):
            self.drop(field)
        return fitting[0]

    def _data(self, lines: list[Line]) -> Iterator[Line]:
        """The rows that are no remark, total, ruled line or header, with their cells trimmed."""
        names = [str(cell).strip() for cell in self._header.line.row]
        separator, remarks = self.separator, 0
        for number, raw in lines:
            row = [
                cell.strip(" \t\r\n\xa0\u200b\ufeff") if isinstance(cell, str) else cell
                for cell in raw
            ]
            filled = [cell for cell in row if cell != ""]
            is_empty = all(str(cell).strip("-") == "" for cell in set(filled))  # or a ruled line
            if is_empty or row == names:
                continue
            line = Line(number, row)
            label = str(filled[0])
            if not self.lines and self._take_units_row(line):
                continue
            if label.startswith("# ") or self._is_total(line, label):
                if (remarks := remarks + 1) <= _MOST_REMARKS_NAMED:
                    self.say(
                        f"row {number} is a remark or a total, and was passed over: {label:.60}"
                    )
                continue
            if separator and (any(row[len(names) :]) or self._splits_a_number(row)):
                self.fault(
                    line,
                    None,
                    f"has {len(row)} cells, but the header has {len(names)}. "
                    f"Put a cell that holds {separator!r} in quotes",
                )
            elif separator and _holds_rows(filled, separator, len(names)):
                self.fault(line, None, "has a quote that swallows the next row. Close the quote")
            yield line
        if (unnamed := remarks - _MOST_REMARKS_NAMED) > 0:
            self.say(f"further remarks and totals were passed over too: {unnamed:,}.")

    def _splits_a_number(self, row: Row) -> bool:
        """Whether a decimal comma without quotes has split a number into two cells.

        That shifts the later cells, and the one that sticks out may be empty.
        """
        if self.separator != "," or len(row) <= len(self._header.line.row):
            return False
        width = len(self._header.line.row)
        starts = (c.at for field, c in self.columns.items() if field in (*UNITS, "lat", "lon"))
        pairs = (f"{row[at]},{row[at + 1]}" for at in starts)
        return any(re.fullmatch(r"-?\d+,\d+ ?[A-Za-z]*", pair) for pair in pairs) and not (
            self._width > width and len(row) == self._width
        )

    @cached_property
    def _width(self) -> int:
        """The fewest cells in a row of data. Some programs end each with a separator."""
        rows = islice(self._header.table.rows(), self._header.line.number, None)
        width = len(self._header.line.row)
        return min((len(row) for row in rows if len(row) >= width), default=width)

    def _take_units_row(self, line: Line) -> bool:
        """Take the columns' units from this row if it holds only units, and say whether it did."""

        def with_unit(field: str, column: Column) -> Column:
            unit = plain(str(line.row[column.at])[:20]) if column.at < len(line.row) else ""
            is_known = unit and unit in UNITS.get(field, IGNORED_UNITS)
            return column._replace(unit=unit) if is_known else column

        sure = (field for field in self.columns if self.is_named(field) or field in NEEDED)
        units = {field: plain(str(self.cell(line, field))[:20]) for field in sure}
        stated = {field: unit for field, unit in units.items() if unit}
        if not stated or any(unit not in UNITS.get(f, IGNORED_UNITS) for f, unit in stated.items()):
            return False
        self.columns = {field: with_unit(field, column) for field, column in self.columns.items()}
        for field, candidates in self._guesses.candidates.items():
            candidates[:] = [with_unit(field, column) for column in candidates]
        return True

    def _is_total(self, line: Line, label: str) -> bool:
        """Whether the row is a total of those above it.

        A customer may be called Total, but then has a place that is not the sum of the others.
        """
        if len(label) > 20 or plain(label) not in _TOTALS or not self.lines:
            return False
        if (own := self.cell(line, field := self.place_fields[0])) in ("", label):
            return True
        try:
            counted, above = self._sum_above
            self._sum_above = len(self.lines), math.nan  # It stays so if a cell is no number.
            above += sum(cells.degrees(self.cell(new, field), "") for new in self.lines[counted:])
            self._sum_above = len(self.lines), above
            return len(self.lines) > 1 and math.isclose(cells.degrees(own, ""), above)
        except ValueError:
            return False


def _holds_rows(row: Row, separator: str, width: int) -> bool:
    """Whether a cell holds other rows. Two stray quotes make one cell of all between them."""
    return any(
        part.count(separator) >= max(3, width - 1) and re.search(rf"\d[{separator}]-?\d", part)
        for cell in row
        if isinstance(cell, str) and "\n" in cell
        for part in cell.split("\n")[1:]
    )

"""Columns of cells as numbers, dates, flags or labels."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError
from ..study import columns, limits
from ..study.cautions import doubt
from . import clocks, dates, formats, lookalikes, names, numerals
from .layout import trimmed
from .quoting import doubt_quoting
from .sheets import UNCALCULATED, Cell

# These mean "no value" among numbers and dates. Among labels NA may be Namibia.
_NO_VALUE = {"na", "n/a", "#n/a", "nan", "nat", "null", "none", "."}
_LOOKS_MISSING = {"NA", "N/A", "#N/A", "NULL", "NaN"}
_SUPPRESSED = re.compile(r"[<>≤≥]=? ?\d+|\*+|suppressed", re.IGNORECASE)
_FLAGS = {"true": True, "false": False}
_SAMPLE_CELLS = 1000
_DATE_NAME = re.compile(r"(?<![A-Za-z])(?i:date)|Date")


@dataclass(frozen=True)
class Conventions:
    """What the caller has settled. Columns are named exactly as in the table."""

    decimal: str | None = None
    dayfirst: bool | None = None
    letter_case: str | None = None
    missing: Collection[str] = ()
    text: Collection[str] = ()
    numbers: Collection[str] = ()
    dates: Mapping[str, str] = field(default_factory=dict)
    # The decimal mark that the kind of file implies. A column whose own cells show the other one keeps that.
    usual_decimal: str | None = None
    # The decimal marks of single columns, which outrank `decimal`.
    decimals: Mapping[str, str] = field(default_factory=dict)
    in_workbook: bool = False


def interpret(cells: pd.DataFrame, conventions: Conventions, stored_as_text: Collection[str] = ()) -> pd.DataFrame:
    """A table of cells with each column in its own type. Digits in `stored_as_text` columns stay text."""
    plain = {name: _plain_numbers(cells[name], conventions) for name in cells.columns if name not in stored_as_text}
    typed = {name: values for name, values in plain.items() if values is not None}
    found = [_Column(cells[name], conventions, name in stored_as_text) for name in cells.columns if name not in typed]
    marks = {mark for column in found if len(column.readings) == 1 and not column.own_mark for mark in column.readings}
    marks |= {conventions.usual_decimal} if conventions.usual_decimal else set()
    marks |= {"." for values in typed.values() if (values % 1 > 0).any()}
    decimal = marks.pop() if len(marks) == 1 else None
    typed |= {column.name: column.typed(decimal) for column in found}
    return pd.DataFrame({name: typed[name] for name in cells.columns}, index=cells.index)


def _plain_numbers(source: pd.Series, conventions: Conventions) -> np.ndarray | None:
    """A short cut for long columns of ids and coordinates, where no convention has a say."""
    named = source.name in conventions.text or source.name in conventions.dates or _names_dates(source.name)
    named = named or source.name in conventions.decimals or lookalikes.are_periods(source.name, source[:_SAMPLE_CELLS])
    if len(source) < _SAMPLE_CELLS or named or conventions.decimal == "," or source.isin(conventions.missing).any():
        return None
    return numerals.plain_column(source.to_numpy())


def _names_dates(name: str) -> bool:
    return bool(_DATE_NAME.search(name)) or names.is_date(name)


def _tidy(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    cell = trimmed(cell)
    # ="08001" is how exports stop Excel from dropping the zero.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


class _Column:
    """One column, whose distinct cells are each interpreted once."""

    def __init__(self, source: pd.Series, conventions: Conventions, stored_as_text: bool) -> None:
        self.source, self.name, self.conventions = source, source.name, conventions
        self.stored_as_text = stored_as_text
        self.codes, distinct = pd.factorize(source.to_numpy())
        self.cells = [_tidy(cell) for cell in distinct]
        self.absent = {"", UNCALCULATED, *conventions.missing}
        self.labels = [cell for cell in dict.fromkeys(self.cells) if str(cell) not in self.absent]
        self.values = [cell for cell in self.labels if str(cell).lower() not in _NO_VALUE]
        has_marker = not set(conventions.missing).isdisjoint(self.cells)
        self.own_mark = conventions.decimals.get(self.name)
        self.mark = self.own_mark or conventions.decimal
        self.must_be_numbers = self.name in conventions.numbers or self.own_mark is not None
        self.exponent_codes = [] if self.must_be_numbers else lookalikes.exponent_codes(self.name, self.values)
        self.keeps_digits = not self.must_be_numbers and (
            (stored_as_text and not has_marker)
            or any(map(numerals.is_code, self.values))
            or bool(self.exponent_codes)
            or lookalikes.are_periods(self.name, self.values)
        )

    @cached_property
    def readings(self) -> dict[str, list]:
        if self.keeps_digits or self.name in self.conventions.text or self.name in self.conventions.dates:
            return {}
        found = numerals.readings(self.values)
        return {mark: values for mark, values in found.items() if self.mark in (None, mark)}

    def typed(self, decimal: str | None) -> pd.Series:
        self._report_uncalculated()
        if self.name in self.conventions.text:
            return self._text({cell: str(cell) for cell in self.labels})
        if self.name in self.conventions.dates:
            return self._stated_dates(self.conventions.dates[self.name])
        if self.must_be_numbers and not self.readings:
            self._refuse(
                self._not_numbers() or self.values, "values that are not numbers", "Correct them, check decimal="
            )
        if (moments := self._dates()) is not None:
            return self._times(moments)
        if self.readings:
            return self._numbers(decimal)
        if self.values and all(str(cell).lower() in _FLAGS for cell in self.values):
            flags = self._spread({cell: _FLAGS[str(cell).lower()] for cell in self.values})
            return flags.astype("boolean" if flags.isna().any() else bool)
        if self.exponent_codes and not self.stored_as_text:
            lookalikes.report_exponent_codes(self.name, self.exponent_codes, self.values)
        self._report_strays()
        return self._text(self._spellings())

    def _report_uncalculated(self) -> None:
        lines = self.source.index[self.source == UNCALCULATED].tolist() if UNCALCULATED in self.cells else []
        if lines or self.name == UNCALCULATED:
            where = f"{len(lines):,} cell(s), first in rows {lines[: columns.SHOWN]}" if lines else "its name"
            doubt(
                f"Column {self.name!r} has a formula with no stored value in {where}. It was read as missing. "
                "Open the workbook in Excel or LibreOffice, and save it again."
            )

    def _spread(self, meanings: Mapping) -> pd.Series:
        distinct = np.array([meanings.get(cell) for cell in self.cells], dtype=object)
        return pd.Series(distinct[self.codes], index=self.source.index, dtype=object)

    def _text(self, spellings: Mapping) -> pd.Series:
        return self._spread(spellings).infer_objects()

    def _refuse(self, cells: list[Cell], problem: str, remedy: str) -> None:
        bad = self._spread(dict.fromkeys(cells, True)).notna()
        columns.refuse_rows(self.source, bad, problem, f"{remedy}, or list them in missing=.")

    def _numbers(self, decimal: str | None) -> pd.Series:
        values, *others = self.readings.values()
        if others and values != others[0]:
            if decimal is None:
                cell, one, other = next(e for e in zip(self.values, values, others[0], strict=True) if e[1] != e[2])
                raise InputError(
                    f"Column {self.name!r} holds {cell!r}, which could be {one} or {other}. "
                    "Name the decimal mark with decimal='.' or decimal=','."
                )
            values = self.readings[decimal]
            if not self.must_be_numbers:
                lookalikes.report_thousands(self.name, self.values, values, decimal)
        self._report_doubtful_numbers(values)
        result = self._spread(dict(zip(self.values, values, strict=True)))
        if values and all(isinstance(value, int) for value in values):
            if not result.isna().any():
                return result.astype("int64")
            if max(map(abs, values)) > 2**53:
                return result.astype("Int64")
        return result.astype(float)

    def _report_doubtful_numbers(self, values: list) -> None:
        if values and _names_dates(self.name) and all(10_000 < value < 80_000 for value in values):
            example = f", such as {values[0]}"
            doubt_quoting(
                f"Column {self.name!r} was read as numbers{example}. "
                f"If they are a spreadsheet's dates, pass dates={{{self.name!r}: 'excel'}}.",
                example,
            )
        if self.name not in self.conventions.numbers:
            lookalikes.report_numbers(self.name, self.values, values)

    def _dates(self) -> list | None:
        if not self.values or self.must_be_numbers:
            return None
        if _DATE_NAME.search(self.name) and all(re.fullmatch(r"(19|20)\d{6}", str(cell)) for cell in self.values):
            moments = [formats.in_format(cell, "%Y%m%d") for cell in self.values]
            return None if None in moments else moments
        return dates.as_dates(self.values, self.name, self.conventions.dayfirst)

    def _stated_dates(self, form: str) -> pd.Series:
        # A file's true dates come as year-month-day, whatever format its text cells have.
        moments = [formats.in_format(cell, form) or dates.year_first(cell) for cell in self.values]
        bad = [cell for cell, moment in zip(self.values, moments, strict=True) if moment is None]
        self._refuse(bad, f"values that are not dates in the format {form!r}", formats.remedy(form))
        formats.report_weeks(self.name, form, self.values)
        return self._times(moments)

    def _times(self, moments: list) -> pd.Series:
        lookalikes.report_half_converted(self.name, self.values, self.conventions.in_workbook)
        meanings = dict(zip(self.values, moments, strict=True))
        distinct = clocks.as_times(self.name, [meanings.get(cell) for cell in self.cells])
        return pd.Series(distinct.array.take(self.codes), index=self.source.index)

    def _not_numbers(self, limit: int | None = None) -> list[Cell]:
        marks = self.mark or numerals.MARKS
        return [cell for cell in self.values[:limit] if all(numerals.number(cell, mark) is None for mark in marks)]

    def _report_strays(self) -> None:
        """Warn of the few cells that keep a column from being numbers or dates, and of labels that look missing."""
        sample = self.values[:_SAMPLE_CELLS]
        strays, kind = self._not_numbers(_SAMPLE_CELLS), "numbers"
        # A quarter is enough, since a spreadsheet in another language converts only the days up to 12.
        if sum(map(dates.looks_like_date, sample)) >= max(len(sample) / 4, 1):
            strays, kind = [cell for cell in self.values if not dates.looks_like_date(cell)], "dates"
        elif len(strays) < len(sample) and not self.keeps_digits:
            suppressed = all(_SUPPRESSED.fullmatch(str(cell)) for cell in strays)
            strays = (self._not_numbers() or self.values) if suppressed or len(strays) <= len(sample) / 2 else []
        else:
            strays = []
        if strays:
            example = str(strays[: columns.SHOWN])
            doubt_quoting(
                f"Column {self.name!r} was kept as text, because {example} cannot be read as {kind} "
                "like the rest. Correct them, list them in missing=, or name the column in text=.",
                example,
                f"{len(strays):,} of its values",
            )
        elif not self.stored_as_text and (doubtful := sorted(_LOOKS_MISSING.intersection(self.labels))):
            doubt(
                f"Column {self.name!r} holds {doubtful}, kept as text. "
                "List it in missing= if it means no value, or name the column in text= if it is a label."
            )

    def _spellings(self) -> dict[Cell, str]:
        spellings = {cell: str(cell) for cell in self.labels}
        groups: dict[str, list[Cell]] = {}
        for cell, spelling in spellings.items():
            groups.setdefault(unicodedata.normalize("NFKC", spelling).casefold().rstrip("."), []).append(cell)
        clashes = [group for group in groups.values() if len(group) > 1]
        if not clashes or self.conventions.letter_case == "keep":
            return spellings
        if self.conventions.letter_case == "merge":
            uses = self._spread(spellings).value_counts()
            for group in clashes:
                commonest = max(sorted(map(str, group)), key=uses.__getitem__)
                spellings.update(dict.fromkeys(group, commonest))
            return spellings
        example = f", such as {clashes[0]}"
        message = (
            f"Column {self.name!r} has labels that differ only in letter case or form{example}. "
            "Pass letter_case='merge' if they mean the same, or letter_case='keep' if not."
        )
        # With this many labels the column holds names or remarks, and DeKalb beside Dekalb should not stop the read.
        if len(groups) <= limits.CATEGORIES:
            raise InputError(message)
        doubt_quoting(message, example)
        return spellings

"""Columns of users' frames as checked arrays."""

import difflib
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from itertools import islice
from numbers import Real

import numpy as np
import pandas as pd

from ..errors import InputError

SHOWN = 5


def plain(value: object) -> object:
    """A numpy scalar as the Python value that prints the way users wrote it."""
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def listed(values: Iterable) -> str:
    """The first few of some labels, for a message."""
    first = [repr(plain(each)) for each in islice(values, SHOWN + 1)]
    return ", ".join(first[:SHOWN] + ["..."] * (len(first) > SHOWN))


def refuse_rows(values: pd.Series, bad: np.ndarray | pd.Series, problem: str, remedy: str) -> None:
    """Raise an InputError that names the column, counts the `bad` rows and shows the first few, if there are any."""
    rows = np.flatnonzero(bad)
    if not len(rows):
        return
    first = values.iloc[rows[:SHOWN]]
    shown = ", ".join(f"{plain(label)!r} ({plain(value)!s:.40})" for label, value in first.items())
    count = "1 row" if len(rows) == 1 else f"{len(rows):,} rows"
    more = ", ..." if len(rows) > SHOWN else ""
    raise InputError(f"Column {values.name!r} has {problem} in {count}: {shown}{more}. {remedy}")


def no_such_column(name: object, available: Sequence[Hashable]) -> InputError:
    """The error for a missing column, with the nearest spelling."""
    names = {str(each).lower().strip(): each for each in available}
    if close := difflib.get_close_matches(str(name).lower(), names, n=1):
        return InputError(f"There is no column {name!r}. Did you mean {names[close[0]]!r}?")
    listed = ", ".join(map(repr, list(available)[:30]))
    return InputError(f"There is no column {name!r}. Use one of: {listed}.")


def absent_from(name: Hashable, *frames: pd.DataFrame) -> InputError:
    """The error for a column that none of the frames has."""
    if name is not None and any(name in frame.index.names for frame in frames):
        return InputError(f"There is no column {name!r}, only an index of that name. Call reset_index() first.")
    return no_such_column(name, [*dict.fromkeys(each for frame in frames for each in frame.columns)])


def column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    """One column, which may hold missing values."""
    if not isinstance(name, Hashable):
        raise InputError(
            f"Name a column by a string, not by a {type(name).__name__}. Add the values to the frame first."
        )
    if name not in frame.columns:
        raise absent_from(name, frame)
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise InputError(f"There are {values.shape[1]} columns named {name!r}. Rename or drop all but one.")
    return values


def complete(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    """One column, with no missing value."""
    values = column(frame, name)
    refuse_rows(values, values.isna(), "missing values", "Fill them in or drop those rows.")
    return values


def numbers(frame: pd.DataFrame, name: Hashable) -> np.ndarray:
    """A column of finite numbers, as a new float64 array."""
    values = complete(frame, name)
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_complex_dtype(values):
        values = values.astype(object)
        bad = np.array([not isinstance(value, Real | Decimal | np.bool_) for value in values], dtype=bool)
        unreadable = bad & pd.to_numeric(values.astype(str), errors="coerce").isna().to_numpy()
        refuse_rows(values, unreadable, "values that are not numbers", "Replace them by numbers or drop those rows.")
        refuse_rows(values, bad, "numbers stored as text", "Convert the column with pandas.to_numeric.")
    result = values.to_numpy(dtype=float, copy=True)
    refuse_rows(values, ~np.isfinite(result), "infinite or missing values", "Replace them or drop those rows.")
    return result


def counts(frame: pd.DataFrame, name: Hashable, *, whole: bool = True) -> np.ndarray:
    """A column of numbers that are not negative, as float64."""
    result = numbers(frame, name)
    refuse_rows(frame[name], result < 0, "negative values", "If they are codes for 'unknown', drop those rows.")
    refuse_rows(frame[name], result > 2**52, "values too large to count exactly", "Check the units.")
    if whole:
        refuse_rows(frame[name], result % 1 != 0, "fractions", "This method needs whole counts: round them.")
    return result


def flags(frame: pd.DataFrame, name: Hashable, remedy: str = "Use 1 or True for yes, 0 or False for no.") -> np.ndarray:
    """A column of 0/1 or booleans, as bool."""
    result = numbers(frame, name)
    refuse_rows(frame[name], (result != 0) & (result != 1), "values other than 0 and 1", remedy)
    return result == 1


def labels(frame: pd.DataFrame, name: Hashable) -> tuple[np.ndarray, list]:
    """Each row's code, and the labels that occur, sorted so that neither row order nor dtype matters."""
    try:
        codes, found = pd.factorize(complete(frame, name))
    except (TypeError, NotImplementedError) as error:
        raise InputError(f"Column {name!r} holds lists or the like. Give each row one label.") from error
    names = [plain(label) for label in found]
    try:
        order = sorted(range(len(names)), key=names.__getitem__)  # type: ignore[arg-type]
    except TypeError:
        order = sorted(range(len(names)), key=lambda code: repr(names[code]))
    return np.argsort(order).astype(np.intp)[codes], [names[code] for code in order]

import contextlib
import csv
import datetime as dt
import io
import struct

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import clusterscan as cs
from clusterscan.reading import dates, integrity, numerals

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)

AWKWARD = [
    "",
    " ",
    "\u200b",
    "a",
    "A",
    "NA",
    "<5",
    "Total",
    "#",
    "007",
    "1,234",
    "1.234",
    "1e999",
    "9" * 30,
    "true",
    '"',
]
AWKWARD += [
    "03/04/2020",
    "31/1/20",
    "0001-01-01",
    "9999-12-31T23:59+23:59",
    "2020-01-01 25:00",
    "POINT (1",
    "date",
    "wkt",
]
cells = st.sampled_from(AWKWARD) | st.text("0123456789.,-/: eT+", max_size=12) | st.text(max_size=4)
tables = st.builds(
    lambda rows, sep: "\n".join(sep.join(row) for row in rows),
    st.integers(1, 4).flatmap(lambda width: st.lists(st.lists(cells, min_size=width, max_size=width), max_size=5)),
    st.sampled_from(",;\t| "),
)
keywords = st.fixed_dictionaries(
    {},
    optional={
        "header_row": st.integers(0, 2),
        "footer_rows": st.integers(0, 2),
        "decimal": st.sampled_from(".,"),
        "dayfirst": st.booleans(),
        "letter_case": st.sampled_from(["merge", "keep"]),
        "missing": st.lists(cells, max_size=2),
    },
)
column_keywords = st.sampled_from([{}, {"x": "a", "y": "b"}, {"dates": {"a": "excel"}}, {"dates": {"a": "%d%d"}}])


@seeded
@given(content=st.binary(max_size=60) | tables, keywords=keywords)
def test_any_file_gives_a_frame_or_an_input_error(saved, content, keywords):
    with contextlib.suppress(cs.InputError):
        assert isinstance(cs.read(saved(content), **keywords), pd.DataFrame)


@seeded
@given(rows=st.lists(st.tuples(cells, cells), max_size=3), keywords=keywords, named=column_keywords)
def test_any_cells_give_every_row_or_an_input_error(saved, rows, keywords, named):
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows([("id", "a", "b"), *(("row", *row) for row in rows)])
    with contextlib.suppress(cs.InputError):
        table = cs.read(saved(text.getvalue()), **keywords | named | {"header_row": 1, "footer_rows": 0})
        assert len(table) == len(rows)


@seeded
@given(damage=st.dictionaries(st.integers(0, 72), st.integers(0, 255), max_size=3), length=st.integers(0, 200))
def test_any_damage_to_a_dbase_table_passes_or_is_an_input_error(saved, damage, length):
    header = struct.pack("<4xIHH20x11sc4xB15x", 2, 65, 4, b"cases", b"N", 3)
    content = bytes(damage.get(place, byte) for place, byte in enumerate(header + b"\r  12   7"))[:length]
    try:
        integrity.check_dbase(saved(content, "table.dbf"))
    except cs.InputError:
        assert damage or length < 73


@seeded
@given(cents=st.integers(-(10**13), 10**13), marks=st.sampled_from([",.", ".,", " ,", " .", "'."]))
def test_a_formatted_number_reads_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert numerals.readings([text]) == {marks[1]: [cents / 100]}


@seeded
@given(
    days=st.lists(st.dates(dt.date(1000, 1, 1)), min_size=1, max_size=4),
    form=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y-%m-%d", "%d %b %Y", "%B %d, %Y", "%a, %d %B %Y"]),
)
def test_dates_read_back_unless_day_and_month_could_be_swapped(days, form):
    texts = [day.strftime(form) for day in days]
    if form[:2] != "%Y" and "%m" in form and all(d.day <= 12 for d in days) and any(d.day != d.month for d in days):
        with pytest.raises(cs.InputError, match="dayfirst="):
            dates.as_dates(texts, "onset")
    else:
        assert [moment.date() for moment in dates.as_dates(texts, "onset")] == days

"""The measured figures as the tables of docs/validation.md and docs/false-signals.md."""

import math
import re
from pathlib import Path

import pandas as pd

RESULTS = Path(__file__).with_name("results.csv")
PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
PAGES = (PAGE, PAGE.with_name("false-signals.md"))
_SECTIONS = {"scan": "Scans", "classical": "Classical tests", "hot spots": "Hot spots and rates", "chart": "Charts"}


def publish() -> None:
    for page in PAGES:
        page.write_text(with_tables(page.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")


def with_tables(page: str) -> str:
    """`page`, with each table replaced between its two comments."""
    results = pd.read_csv(RESULTS)
    own = {"gumbel": _gumbel, "remedy": _remedies, "interval": _intervals}
    tables = {"rates": _rates(results)} | {
        name: rows(results[results["section"] == name]) for name, rows in own.items()
    }
    for name, rows in tables.items():
        header, *body = ("| " + " | ".join(row) + " |" for row in rows)
        table = "\n".join([header, "|---" * len(rows[0]) + "|", *body])
        page = re.sub(f"(<!-- {name} -->\n).*?(<!-- end -->)", rf"\1\n{table}\n\n\2", page, flags=re.DOTALL)
    return page


def _rates(results: pd.DataFrame) -> list[list[str]]:
    rows = [["Test", "Setting", "Figure", "Nominal, %", "Measured, % (95% interval)"]]
    for section, title in _SECTIONS.items():
        rows.append([f"**{title}**", "", "", "", ""])
        for (test, setting), design in results[results["section"] == section].groupby(["test", "setting"], sort=False):
            for number, row in enumerate(design.itertuples()):
                named = ["", ""] if number else [test, setting]
                measured = _interval(row, 100, 1 if row.nominal > 0.01 else 2)
                rows.append([*named, row.figure, f"{100 * row.nominal:.2g}", measured])
    return rows


def _gumbel(results: pd.DataFrame) -> list[list[str]]:
    rows = [["Model", "Data", "Direction", "Replicates", "Fitted, %", "At 0.001", "At 0.0001"]]
    for (test, setting, direction), levels in results.groupby(["test", "setting", "figure"], sort=False):
        ratios = [_interval(row, 1 / row.nominal, 1) if row.fitted else "" for row in levels.itertuples()]
        replicates, fitted = levels["datasets"].iloc[0], levels["fitted"].iloc[0]
        rows.append([test, setting, direction, f"{replicates:,}", f"{100 * fitted:.0f}", *ratios])
    return rows


def _remedies(results: pd.DataFrame) -> list[list[str]]:
    rows = [["Model and remedy", "Data", "False signals without, %", "With, %", "Power without, %", "With, %"]]
    for (test, setting), design in results.groupby(["test", "setting"], sort=False):
        plain, mended, *power = design.itertuples()
        model, option = test.split(", ")
        figures = [f"{100 * plain.rate:.0f}", _interval(mended, 100, 1), *(f"{100 * each.rate:.0f}" for each in power)]
        rows.append([f"{model}, `{option}`", setting, *figures])
    return rows


def _intervals(results: pd.DataFrame) -> list[list[str]]:
    rows = [["Model", "Data", "Interval misses, %", "`rr` is too high by, %", "`rr_fair` by, %"]]
    for (test, setting), design in results.groupby(["test", "setting"], sort=False):
        missed, *errors = design.itertuples()
        rows.append(
            [test, setting, _interval(missed, 100, 0), *(f"{100 * math.expm1(each.rate):z.0f}" for each in errors)]
        )
    return rows


def _interval(row: tuple, scale: float, digits: int) -> str:
    """In bold if the whole interval is above the nominal rate."""
    rate, low, high = (f"{scale * value:.{digits}f}" for value in (row.rate, row.low, row.high))
    return f"{f'**{rate}**' if row.low > row.nominal else rate} ({low}–{high})"

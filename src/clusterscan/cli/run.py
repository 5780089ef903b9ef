"""``clusterscan run``."""

import datetime as dt
import tomllib
from pathlib import Path
from typing import Any

import click

from .console import Console, result_options

today_option = click.option(
    "--today",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    callback=lambda _, __, value: value.date() if value else dt.date.today(),
    help='The day from which "yesterday" is counted, to repeat an earlier run.',
)


def pairs(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    """NAME=VALUE options. A value is what TOML makes of it, or else text."""
    found = {}
    for name, equals, text in (each.partition("=") for each in texts):
        if not equals:
            raise click.BadParameter(f"write NAME=VALUE, not {name!r}.")
        try:
            found[name] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            found[name] = text
    return found


@click.command(short_help="Run a TOML file of analyses, or a SaTScan parameter file.")
@click.argument("file", type=Path)
@click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="NAME=VALUE",
    callback=pairs,
    help="For a .prm file: change a setting, such as EndDate=yesterday or seed=1. May be repeated.",
)
@click.option(
    "--tables", type=Path, metavar="FILE", help="For a .prm file: write FILE.col.txt, FILE.gis.txt and so on."
)
@today_option
@result_options
def run(
    file: Path,
    changes: dict[str, Any],
    tables: Path | None,
    today: dt.date,
    signal_code: int | None,
    as_json: bool,
    debug: bool,
    **saving: Any,
) -> int:
    """Run the analyses that a TOML FILE lists, or a parameter file of SaTScan 9 or 10.

    \b
      clusterscan run nightly.toml --signal-code 3
      clusterscan run analysis.prm -o result.gpkg --tables results

    A TOML file gives each analysis the keywords of its Python function:

    \b
      format = 1
      output = "results/{today}.gpkg"
    \b
      [[analysis]]
      method = "scan"
      gdf = "tracts.gpkg"
      data = "cases.csv"
      id = "tract"
      model = { type = "SpaceTimePermutation" }
      time = { column = "onset", unit = "day", prospective = true }
      period = "the 365 days to yesterday"
    """
    is_toml = file.suffix.lower() == ".toml"
    if is_toml and (changes or tables):
        raise click.UsageError("--set and --tables go with a .prm file. Put them in the TOML file's analysis.")
    console = Console(as_json, debug)
    with console.attempting():
        from .executing import execute
        from .plan import Plan, read_plan, step_of

        if is_toml:
            plan = read_plan(file, today)
        else:
            table = {**changes, "name": file.stem, "method": "satscan", "path": file, "tables": tables}
            plan = Plan(Path(), [step_of(table, Path(), today, {})])
        execute(plan, console, **saving)
    return console.finish(signal_code)

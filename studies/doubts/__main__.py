"""Measure how often sound and faulty data draw a DataWarning, and write the figures to docs/data.md."""

import re
from pathlib import Path

import click
import numpy as np

from .faults import FAULTS
from .measuring import caught, false_doubts
from .worlds import SHAPES

PAGE = Path(__file__).parents[2] / "docs" / "data.md"


@click.command(help=__doc__)
@click.option("--datasets", default=120, show_default=True, help="Sound data sets of each shape; 0 skips them.")
@click.option("--twins", default=5, show_default=True, help="Faulty twins of each shape; 0 skips them.")
def main(datasets: int, twins: int) -> None:
    if datasets:
        _publish(
            "sound", ["Sound data", "Data sets", "With any `DataWarning`"], [_sound(each, datasets) for each in SHAPES]
        )
    if twins:
        _publish(
            "faulty", ["Fault", "Data sets", "Caught", "Mostly missed in"], [_faulty(each, twins) for each in FAULTS]
        )


def _sound(shape: str, datasets: int) -> list[str]:
    found = false_doubts(shape, datasets)
    click.echo("\n  ".join([f"{shape}: {len(found)} of {datasets}", *found]))
    return [shape, f"{datasets:,}", str(len(found))]


def _faulty(fault: str, twins: int) -> list[str]:
    by_shape = {shape: found for shape in SHAPES if (found := caught(FAULTS[fault], shape, twins))}
    every = np.concatenate(list(by_shape.values()))
    missed = "; ".join(shape for shape, found in by_shape.items() if np.mean(found) < 0.5)
    click.echo(f"{fault}: {every.sum()} of {len(every)}. {missed}")
    return [fault, f"{len(every):,}", f"{every.mean():.0%}", missed]


def _publish(name: str, header: list[str], rows: list[list[str]]) -> None:
    first, *body = ("| " + " | ".join(row) + " |" for row in [header, *rows])
    table = "\n".join([first, "|---" * len(header) + "|", *body])
    page = PAGE.read_text(encoding="utf-8")
    page = re.sub(f"(<!-- {name} -->\n).*?(<!-- end -->)", rf"\1\n{table}\n\n\2", page, flags=re.DOTALL)
    PAGE.write_text(page, encoding="utf-8", newline="\n")


main()

"""The ``clusterscan`` command. Libraries load only once a command runs, so that ``--help`` is quick."""

import sys
from typing import Any, NoReturn

import click

from .._version import __version__
from .compile import compile_command
from .console import one_line
from .demo import demo
from .run import run
from .scan import scan

__all__ = ["main"]

_INTERRUPTED = 130


class _Commands(click.Group):
    """Ends every failure with one line."""

    def main(self, *args: Any, **keywords: Any) -> NoReturn:  # type: ignore[override]
        try:
            sys.exit(super().main(*args, **{**keywords, "standalone_mode": False}) or 0)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(error.exit_code)
        except click.ClickException as error:
            click.echo(f"Error: {one_line(error.format_message())}", err=True)
            sys.exit(error.exit_code)
        except click.Abort:
            click.echo("Interrupted.", err=True)
            sys.exit(_INTERRUPTED)


@click.group(
    cls=_Commands, commands=[compile_command, demo, run, scan], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="clusterscan", message="%(prog)s %(version)s")
def main() -> None:
    """Find clusters of disease in space and time.

    Try "clusterscan demo" first. The exit code is 0 on success, 1 if an analysis fails and 2 if the command is wrong.
    """

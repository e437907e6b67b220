"""The commands, in the order that the help lists them.

Help is plain text. In a docstring or an epilog, a paragraph with indented lines keeps its line breaks.
"""

import importlib
import importlib.util
from typing import Annotated

import typer

import lifeframe
from lifeframe.cli.helping import Command

app = typer.Typer(rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]})


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lifeframe {lifeframe.__version__}")
        raise typer.Exit


@app.callback()
def _lifeframe(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Fit lifetime distributions to small, censored samples."""


for _module, _names in {"studies": ["simulate", "sample_size"], "reproduce": ["reproduce"], "plugins": []}.items():
    if importlib.util.find_spec(f"lifeframe.cli.{_module}"):
        _found = importlib.import_module(f"lifeframe.cli.{_module}")
        for _name in _names:
            app.command(cls=Command)(getattr(_found, _name))
        if not _names:
            app.add_typer(_found.app, name="plugins")

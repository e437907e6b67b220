"""The console."""

from lifeframe.cli.running import main

__all__ = ["main"]

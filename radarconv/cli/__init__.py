"""The `radarconv` command: flags, messages and progress."""

from .commands import main

__all__ = ["main"]

"""The `radarconv` command: flags, messages and progress."""

import gc

# Importing and compiling make millions of objects that all stay. Searching them for garbage, again and again and
# once more at the exit, would take a fifth of a short command's time.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    from .messages import as_a_command

    try:
        with as_a_command():
            from .commands import cli

            cli()
    finally:
        gc.freeze()

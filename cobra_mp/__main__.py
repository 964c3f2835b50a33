"""`python -m cobra_mp demo` and `python -m cobra_mp solve FILE`."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from cobra_mp import CobraMPError, __version__
from cobra_mp._commands import demo, solve

__all__: list[str] = []

_BAD_INPUT = 2
_INTERRUPTED = 130


def _main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m cobra_mp")
    parser.add_argument("--version", action="version", version=f"cobra_mp {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    demo.add_command(commands)
    solve.add_command(commands)
    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: print(f"warning: {text}", file=sys.stderr)
            return options.run(options)
    except CobraMPError as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED


if __name__ == "__main__":
    # An id that the console cannot show must not cost the user a finished result.
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(_main())

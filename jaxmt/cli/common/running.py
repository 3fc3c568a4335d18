"""What every command shares: how mistakes, signals and closed pipes end it."""

import errno
import os
import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterable
from typing import Any, NoReturn

import typer
from typer.core import TyperCommand

from jaxmt.errors import InputError
from jaxmt.runtime.progress import log, show_messages
from jaxmt.runtime.resources import temp_folder
from jaxmt.runtime.terminal import printable

_USER_MISTAKE = 2


class Command(TyperCommand):
    """Warns of a flag that is repeated though it takes one value, as the parser keeps only the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, order = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(order).items():
            if times > 1 and not (getattr(option, "is_flag", False) or option.multiple):
                last = values[option.name]
                shown = " ".join(last) if isinstance(last, tuple | list) else last
                log.warning(f"{option.opts[0]} is given {times} times, and only the last counts: {shown}")
            elif times > 1 and all(set(own) & set(args) for own in (option.opts, option.secondary_opts)):
                log.warning(
                    f"{option.opts[0]} and {option.secondary_opts[0]} are both given, and only the last "
                    "counts."
                )
        return super().parse_args(ctx, args)


def new_app() -> typer.Typer:
    return typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def run(app: typer.Typer, name: str, arguments: Iterable[str]) -> None:
    """Run a command and exit. A user's mistake is one message and status 2."""
    if threading.current_thread() is threading.main_thread():
        # Unwind on a kill as on Ctrl-C, so that partial files are removed.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        show_messages()
        app(list(arguments), prog_name=name)
    except InputError as error:
        _fail(name, str(error))
    except OSError as error:
        where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            where += f"The disk of standard output or of {temp_folder()} is full: "
        _fail(name, f"{where}{error.strerror or error}.")


def _fail(name: str, message: str) -> NoReturn:
    print(f"{name}: error: {printable(message)}", file=sys.stderr)
    sys.exit(_USER_MISTAKE)

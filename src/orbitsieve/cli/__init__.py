"""The command line: parse, call the library, print. Nothing heavy is imported for --help."""

import contextlib
import errno
import gc
import logging
import os
import re
import sys
import warnings
from typing import NoReturn

import click
import cloup

from orbitsieve._errors import InputError, printable
from orbitsieve._version import __version__
from orbitsieve.cli import _models, _orbits, _plots


@cloup.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="orbitsieve")
def _commands() -> None:
    """Sort the orbits of stars in a galaxy into untrapped, trapped and chaotic.

    Each command has its own --help, in which a value in brackets is the default.
    """


_commands.section("Orbits", *_orbits.COMMANDS)
_commands.section("Pictures", *_plots.COMMANDS)
_commands.section("Models and potentials", *_models.COMMANDS)


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar replaces the stream while it shows.
        print(printable(record.getMessage()), file=sys.stderr)


def _run(arguments: list[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    command = next(iter(sys.argv[1:] if arguments is None else arguments), "")
    log, handler = logging.getLogger("orbitsieve"), _ToStandardError()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: log.warning("warning: %s", message)
            return _commands.main(arguments, "orbitsieve", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as request:
        click.echo(request.format_message())
        return 0
    except click.ClickException as error:
        return _fail(f"{error.format_message()} See --help.", 2)
    except InputError as error:
        return _fail(_true_of(command, str(error)), 2)
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted; classify, scan and survey go on from here with --resume", 130)
    except MemoryError:
        return _fail("out of memory", 1)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        resume = " with --resume" * ("--resume" in _flags_of(command))
        mend = f"; free some space, then run again{resume}" if full else ""
        return _fail(f"{error.filename or 'a file'}: {error.strerror or error}{mend}", 1)
    finally:
        log.removeHandler(handler)


def _flags_of(command: str) -> set[str]:
    options = _commands.commands.get(command, _commands).params
    return {flag for own in options for flag in (*own.opts, *own.secondary_opts)}


def _true_of(command: str, message: str) -> str:
    """The library's messages propose the options of classify, and other commands lack some."""
    lacking = set(re.findall(r"--[a-z-]+", message)) & _flags_of("classify") - _flags_of(command)
    if not lacking or "classify" in message:
        return message
    return f"{message} (classify takes {' and '.join(sorted(lacking))}, but {command} does not)"


def _fail(message: str, code: int) -> int:
    click.echo(f"error: {printable(message)}", err=True)
    return code


def main() -> NoReturn:
    """The entry point of the ``orbitsieve`` program."""
    # A run makes few cycles, and the collector's passes over numba take a tenth of a short one.
    gc.set_threshold(1_000_000)
    code = _run()
    gc.freeze()
    if code != 130:
        sys.exit(code)
    # A worker thread may be in the middle of compiling, which nothing can interrupt.
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(code)

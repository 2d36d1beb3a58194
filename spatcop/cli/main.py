"""The entry point. Each command imports what is slow to load only when it runs."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from spatcop.cli.compare import compare
from spatcop.cli.cross_validate import cross_validate
from spatcop.cli.fit import fit
from spatcop.cli.impute import impute
from spatcop.cli.map import map_command
from spatcop.cli.messages import Exit, Failure, show_warning
from spatcop.cli.models import load_families
from spatcop.cli.predict import predict
from spatcop.cli.report import demo, report
from spatcop.cli.simulate import simulate
from spatcop.cli.variogram import variogram
from spatcop.core.errors import InputError, SpatcopWarning
from spatcop.core.version import __version__


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of the work

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings(action="default", category=SpatcopWarning), _stoppable():
                warnings.showwarning = show_warning
                return super().invoke(ctx)
        except InputError as error:
            raise Failure(str(error), Exit.MISTAKE) from None
        except KeyboardInterrupt:
            raise Failure("interrupted. No file was left half written.", Exit.INTERRUPTED) from None
        except MemoryError:
            raise Failure("this machine ran out of memory. Ask for less.", Exit.FAILED) from None
        except BrokenPipeError:  # as after `| head`; click ends quietly
            raise
        except OSError as error:
            raise Failure(str(error), Exit.FAILED) from None


@contextmanager
def _stoppable() -> Iterator[None]:
    """A batch system's SIGTERM cleans up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def again(lost: Any) -> None:
        """Python discards an interrupt that falls within a destructor."""
        if lost.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGTERM)).start()
        else:
            hook(lost)

    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    hook, sys.unraisablehook = sys.unraisablehook, again
    try:
        yield
    finally:
        sys.unraisablehook = hook
        signal.signal(signal.SIGTERM, handler)


@click.group(
    cls=_Commands,
    commands=[
        map_command,
        demo,
        variogram,
        compare,
        fit,
        cross_validate,
        predict,
        impute,
        simulate,
        report,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="spatcop")
@click.option(
    "--families",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    multiple=True,
    metavar="FILE.py",
    help="Run this file of yours first, for the families that it registers. May be repeated.",
)
def main(families: tuple[Path, ...]) -> None:
    """Non-Gaussian geostatistics: from a table of points to a map.

    \b
    Map zinc and the chance that it exceeds 500, with a report on how far to trust the map:
      spatcop map meuse.csv --value zinc --coords x,y --crs EPSG:28992 --thresholds 500 \\
          -o zinc.tif --report zinc.html

    \b
    Or choose one model, and work from it step by step:
      spatcop compare meuse.csv --value zinc --coords x,y --crs EPSG:28992 -o zinc.spatcop
      spatcop predict zinc.spatcop --thresholds 500 -o zinc.tif
      spatcop report zinc.spatcop --threshold 500 -o zinc.html

    Results go to standard output or to the file named by -o, and progress and warnings to
    standard error. `spatcop COMMAND --help` lists a command's options.

    \b
    Exit codes:
      0    done
      1    the machine failed: a full disk, no memory, a lost connection
      2    a mistake in the command or in the data
      3    a fit or a prediction's chains did not converge; the results are still written
      130  interrupted
    """
    for path in families:
        load_families(path)

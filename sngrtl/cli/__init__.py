"""The command line. It parses, calls the library and prints. Commands import the library when they run.

Start with `hardware.rtl`, which runs the whole flow. `options` has the flags that commands share.
"""

import io
import sys
import warnings
from typing import NoReturn

import click

from sngrtl import __version__
from sngrtl.cli import hardware, kernels, sequences, studies
from sngrtl.cli.display import ProgressDisplay
from sngrtl.cli.help import Group
from sngrtl.support import progress
from sngrtl.support.errors import CheckFailed, InputError, InputWarning, ToolError, printable
from sngrtl.tools import lifetime

_COMMANDS = [
    hardware.rtl,
    kernels.kernel,
    studies.compare,
    sequences.synth,
    sequences.eval_,
    hardware.emit,
    hardware.verify,
    hardware.cost,
    studies.sweep,
]
_SETTINGS = {"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110}


@click.group(cls=Group, commands=_COMMANDS, context_settings=_SETTINGS)
@click.version_option(__version__, prog_name="sngrtl")
def cli() -> None:
    """Verified, drop-in Verilog for stochastic computing.

    \b
    An operation:  sngrtl rtl mul -n 64 -o out
    A formula:     sngrtl rtl --function "a*f + (1-a)*g" -n 64 -o out
    Your weights:  sngrtl kernel conv --tile 8x8 --weights w.csv -n 32 -o out
    A network:     sngrtl kernel network --model net.onnx --data x.npy -n 16 -o out

    Exit status: 0 done, 1 a check failed, 2 bad input or a tool that cannot run, 3 not proved.
    """


def run(arguments: list[str]) -> int:
    """Run one command, and return its exit status."""
    said: set[str] = set()

    def warn(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, InputWarning) and str(message) not in said:
            said.add(str(message))
            click.echo(f"warning: {printable(str(message))}", err=True)

    def fail(message: str, status: int) -> int:
        click.echo(f"error: {printable(' '.join(message.splitlines()))}", err=True)
        return status

    try:
        with warnings.catch_warnings(action="always"), progress.shown_by(ProgressDisplay()):
            warnings.showwarning = warn
            return int(cli.main(arguments, prog_name="sngrtl", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        return fail(error.format_message(), 2)
    except CheckFailed as error:
        return fail(str(error), 1)
    except (InputError, ToolError) as error:
        return fail(str(error), 2)
    except OSError as error:
        return fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)
    except MemoryError:
        return fail("out of memory: try a smaller N or a lower --effort", 2)
    except (click.Abort, KeyboardInterrupt):
        return fail("interrupted", 130)


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name may hold what the locale cannot show
    with lifetime.ending_on_signals():
        sys.exit(run(sys.argv[1:]))

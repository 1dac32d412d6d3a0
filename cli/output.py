"""What every command shares: one result on standard output, all else on standard error, and the exit codes."""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from ..data_contracts import plain
from ..data_contracts.errors import BadInputError, PrecoolError

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

Part: TypeAlias = "RenderableType"
"""Of a summary: a line or a table."""
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the summary.")]


class ExitCode(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    FALLBACK = 3


class Output:
    """A command's result, which is printed when the command ends."""

    def __init__(self, as_json: bool) -> None:
        self.payload: Mapping[str, object] = {}
        self.summary: tuple[Part, ...] = ()
        self.code = ExitCode.DONE
        self.as_json, self.stdout, self.is_shown = as_json, 1, False

    def result(self, payload: Mapping[str, object], *summary: Part, code: ExitCode = ExitCode.DONE) -> None:
        """`payload` is for --json, and `summary` for people. Strings are shown as written, never as markup."""
        self.payload, self.summary, self.code = payload, summary, code

    def fail(self, error: PrecoolError) -> None:
        code = ExitCode.BAD_INPUT if isinstance(error, BadInputError) else ExitCode.FAILED
        self.result({**self.payload, "error": str(error)}, code=code)

    def announce(self, payload: Mapping[str, object], *lines: str) -> None:
        """Print the result now, for a command that carries on."""
        os.write(
            self.stdout, "".join(f"{line}\n" for line in ([plain.as_json(payload)] if self.as_json else lines)).encode()
        )
        self.is_shown = True


@contextmanager
def command(as_json: bool) -> Iterator[Output]:
    """Wrap a command's body. A `PrecoolError` becomes one message and an exit code."""
    output = Output(as_json)
    try:
        with _stdout_to_stderr() as output.stdout, _log_to_stderr():
            yield output
    except PrecoolError as error:
        print(error, file=sys.stderr)
        output.fail(error)
    except OSError as error:
        print(error, file=sys.stderr)
        output.result({"error": str(error)}, code=ExitCode.FAILED)
    if as_json and not output.is_shown:
        print(plain.as_json(output.payload))
    else:
        console = _console(stderr=False)
        for part in output.summary:
            console.print(part, soft_wrap=isinstance(part, str))  # a path or a command stays whole, to be copied
    raise typer.Exit(output.code)


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on standard error; call what it yields after each of `total` steps."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=_console(stderr=True), refresh_per_second=2) as bar:
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)


def printable(line: str) -> str:
    """Others' text must not drive the terminal."""
    return "".join(filter(str.isprintable, line))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1, **style: Any) -> Part:
    """The columns after the first `labels` hold figures, and are set to the right."""
    from rich.table import Column, Table

    shown = Table(*headings[:labels], *(Column(heading, justify="right") for heading in headings[labels:]), **style)
    for row in rows:
        shown.add_row(*row)
    return shown


def _console(stderr: bool) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


@contextmanager
def _stdout_to_stderr() -> Iterator[int]:
    """Solvers, simulators and servers print, some from C or a child process. None of it may reach the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield saved
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr)  # looked up each time, as a progress bar swaps the stream


@contextmanager
def _log_to_stderr() -> Iterator[None]:
    logger, handler = logging.getLogger("precool"), _StderrHandler()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = True

"""The command line. This process parses, prints and saves; worker processes do the solving."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr
from functools import cache
from typing import Any, TextIO

from powerrelax.cli.arguments import parser, split_voltage_limits
from powerrelax.cli.commands import BAD_INPUT, CLOSED_PIPE, FAILED, INTERRUPTED, Response
from powerrelax.cli.outputs import check_outputs, save
from powerrelax.errors import CaseError
from powerrelax.process import Crash, Pool, deadline
from powerrelax.tables.formats import printable, to_json

__all__ = ["main"]
SOLVING = "solve", "compare", "check"
ASCII = str.maketrans({"°": " deg", "±": "+/-", "–": "-"})


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:  # it is closed, so the next file that we open would take its number
            _discard(descriptor)
    with redirect_stderr(_OptionalStream(sys.stderr)), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: _warn(str(message))  # type: ignore[assignment,misc]
        try:
            return _answer(list(sys.argv[1:] if argv is None else argv))
        except KeyboardInterrupt:
            _say("interrupted", sys.stderr)
            return INTERRUPTED
        except OSError as error:
            _discard(1)  # or Python would try to write again as it exits
            if isinstance(error, BrokenPipeError):
                return CLOSED_PIPE
            _say(f"error: cannot write the output: {error.strerror}", sys.stderr)
            return BAD_INPUT


def _answer(words: list[str]) -> int:
    """Print the command's answer, or its error."""
    args = Namespace(json="--json" in words)
    try:
        args = parser().parse_args(split_voltage_limits(words))
        text, document, code, *_ = _run(args)
    except (CaseError, OSError, RuntimeError) as error:
        code = BAD_INPUT if isinstance(error, CaseError) else FAILED
        text, document = "", {"error": str(error)}
        if isinstance(error, TimeoutError):
            document["status"] = "time_limit"
        if isinstance(error, TimeoutError | Crash) and args.command in SOLVING:
            advice = "a longer --time-limit" if isinstance(error, TimeoutError) else "another model"
            document["error"] += f", so the question is undecided; try {advice}"
        _say(f"error: {document['error']}", sys.stderr)
    _say(to_json(document) if args.json else text, sys.stdout)
    return code


def _run(args: Namespace) -> Response:
    if "/dev/stdin" in (args.case, args.costs):
        raise CaseError("a case or its costs cannot be read from standard input; give the file")
    if "/dev/stdin" in (args.profile, args.storage):
        raise CaseError("a profile or batteries cannot be read from standard input; give the file")
    for option in ("hours", "ramp", "storage"):
        if getattr(args, option) is not None and args.profile is None:
            raise CaseError(f"--{option} applies to several periods, so it needs --profile")
    check_outputs(args)
    if args.command in ("study", "prove"):  # they have pools of their own, and show progress
        response = args.run(args)
    else:
        solves = len(args.models or [args.model]) + bool(args.repair)
        timeout = args.time_limit and deadline(args.time_limit) * solves
        with Pool(verbose=args.verbose, env={"MPLBACKEND": "agg"}) as pool:
            response = pool.call(args.run, args, timeout=timeout, warn=cache(_warn))  # each once
    try:
        for warning in save(response.files or {}, args, replace=response.answered):
            _warn(warning)
    except (CaseError, OSError) as error:  # the answer is still worth printing
        _warn(str(error))
        return response._replace(code=BAD_INPUT)
    return response


class _OptionalStream:
    """Stderr, except that losing a warning or a progress bar never stops the work."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or open(os.devnull, "w")  # noqa: SIM115

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            _discard(self._stream.fileno())
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _discard(descriptor: int) -> None:
    """Point this file descriptor at the null device, for child processes too."""
    os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    os.set_inheritable(descriptor, True)  # noqa: FBT003  (it takes no keywords)


def _warn(text: str) -> None:
    _say(f"warning: {text}", sys.stderr)


def _say(text: str, stream: TextIO | None) -> None:
    """Print without control characters, and only what the terminal's encoding can show."""
    if text and stream:
        text, encoding = printable(text, keep="\n"), stream.encoding or "utf-8"
        if text.encode(encoding, "ignore").decode(encoding) != text:
            text = text.translate(ASCII).encode(encoding, "backslashreplace").decode(encoding)
        print(text, file=stream, flush=True)

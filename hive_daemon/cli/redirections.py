"""The input and output of `hive run` as bytes, on this machine or a node."""

from __future__ import annotations

import contextlib
import os
import re
import select
import sys
import threading

from hive_daemon.base.errors import HiveError
from hive_daemon.cli.output import strip_controls

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Literal

    from hive_common.home import StrPath
    from hive_daemon.cli.streams import NodeStream

_EMPTY_INPUT_S = 1
_ALTERED = "The output has binary data or CRLF, which a terminal changes. Use --raw, or `hive cp` for a file."


class Stranded(HiveError):
    """The command may wait for ever to open a FIFO whose other end is gone."""


class Redirections(contextlib.ExitStack):
    def __init__(self, home: StrPath, node: str | None) -> None:
        super().__init__()
        self._home, self._node = home, node
        self._input: NodeStream | None = None
        self._output: tuple[NodeStream, threading.Thread] | None = None
        self._input_opened = self._delivered = False
        self._failure: Exception | None = None

    def input_path(self) -> str | None:
        """What the command must read to get standard input. None if that is a terminal, or cannot be."""
        if sys.platform == "win32" or sys.stdin is None or os.isatty(0):
            return None
        if os.path.samestat(os.fstat(0), os.stat(os.devnull)):
            return os.devnull
        try:
            self._input, path = self._open("input")
        except HiveError as error:
            if error.code != "invalid":
                raise
            if select.select([0], [], [], _EMPTY_INPUT_S)[0] and not os.read(0, 1):
                return None
            raise HiveError(
                "invalid", f"{error.message} Nothing ran. For no input, add </dev/null."
            ) from None
        threading.Thread(target=self._send_input, args=(self._input,), daemon=True).start()
        return path

    def raw(self, command: str) -> str:
        """The command with its output sent here untouched. What its terminal shows goes to stderr."""
        stream, path = self._open("output")
        self._output = stream, threading.Thread(target=self._print_output, args=(stream,), daemon=True)
        self._output[1].start()
        self.enter_context(contextlib.redirect_stdout(sys.stderr))
        return f"eval {_quoted(command)} >{_quoted(path)}"

    def remark(self, shown: str, binary: bool = False) -> str | None:
        """What the user should know now, given the latest output. A node of 0.1.0 never says `binary`."""
        if self._output and (trouble := self._output[0].trouble):
            raise _incomplete("output", trouble.message, Stranded)
        if self._input and (trouble := self._input.trouble) and not self._delivered:
            if not self._input_opened:
                raise _incomplete("input", trouble.message, Stranded)
            return "The command's input has been cut short."
        if self._output or sys.stdout.isatty():
            return None
        return _ALTERED if binary or "\ufffd" in strip_controls(shown) else None

    def finish(self) -> None:
        """Once the command has ended: raises unless its input and output were whole."""
        if self._output:
            with contextlib.suppress(HiveError):  # The thread has the reason.
                self._output[0].send({"op": "end"})
            self._output[1].join()
        if self._failure:
            raise self._failure
        if self._input and not self._delivered:
            # The command may just have read no further, or have taken a broken stream for the end.
            self._input.close(confirm=True)
            if self._input.trouble and not self._delivered:
                raise _incomplete("input", self._input.trouble.message)

    def _open(self, direction: Literal["input", "output"]) -> tuple[NodeStream, str]:
        # Most commands need no stream, and must not wait for these imports.
        from pathlib import Path

        from hive_daemon.cli.streams import NodeStream

        stream = NodeStream(Path(self._home), self._node, {"op": direction})
        self.callback(stream.close)
        return stream, stream.fifo_path()

    def _send_input(self, stream: NodeStream) -> None:
        from hive_daemon.links.streams.packets import BLOCK_BYTES

        try:
            stream.wait_for("opened")
            self._input_opened = True
            both = [stream.socket.fileno(), 0]
            # The wait is also for an input that its other users have made non-blocking.
            while select.select(both, [], [])[0] == [0] and (data := os.read(0, BLOCK_BYTES)):
                stream.send(data)
            stream.send({"op": "end"})
            stream.wait_for("done")
            self._delivered = True
        except OSError as error:
            self._failure = _incomplete("input", f"{error.strerror}.")
            stream.close()
        except HiveError as error:
            if error.code == "internal":  # Of a stream that broke, `finish` finds out whether it mattered.
                self._failure = _incomplete("input", error.message)

    def _print_output(self, stream: NodeStream) -> None:
        try:
            with open(1, "wb", closefd=False) as output:
                while isinstance(packet := stream.receive(), bytes):
                    output.write(packet)
                    output.flush()
        except BrokenPipeError as error:
            self._failure = error
        except (OSError, HiveError) as error:
            self._failure = _incomplete("output", str(error))
        stream.close()  # A command that still writes gets SIGPIPE.


def _incomplete(what: str, why: str, kind: type[HiveError] = HiveError) -> HiveError:
    return kind("unreachable", f"The command's {what} is incomplete: {why}")


def _quoted(text: str) -> str:
    """For any shell: fish gives a backslash a meaning between single quotes too."""
    return "'" + re.sub(r"['\\]", r"'\\\g<0>'", text) + "'"

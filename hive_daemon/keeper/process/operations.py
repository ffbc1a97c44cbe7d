"""What a keeper does for each request."""

import contextlib
import re
from collections.abc import Callable
from functools import partial

from hive_daemon.keeper import protocol
from hive_daemon.keeper.process.keys import Stroke, encode_key
from hive_daemon.keeper.process.lifetime import Lifetime
from hive_daemon.keeper.process.receipts import Receipts
from hive_daemon.keeper.process.server import Asker, KeeperConnection
from hive_daemon.keeper.process.shell.state import INTERRUPT
from hive_daemon.keeper.process.terminal import Terminal
from hive_daemon.keeper.process.waits import Waits
from hive_daemon.keeper.protocol import Receipt, Wait
from hive_daemon.keeper.values import OPS, Value
from hive_daemon.keeper.wire import Frame, Refusal

_VIEWERS_MAX = 1024
_SETTLE_S = 5.0
_PROMPT_S = 1.0
_FOCUS_REPORTS = re.compile(rb"(?:\x1b\[[IO])+")


class Operations:
    def __init__(self, terminal: Terminal, waits: Waits, lifetime: Lifetime, receipts: Receipts) -> None:
        self._terminal = terminal
        self._waits = waits
        self._lifetime = lifetime
        self._receipts = receipts
        self._viewer_offsets: dict[str, int] = {}

    def disconnect(self, connection: KeeperConnection) -> None:
        self._waits.drop(connection)
        self._terminal.version += self._terminal.holds.drop(connection)

    def serve(self, asker: Asker, frame: Frame) -> Value | None:  # noqa: C901 - one case for each op
        """Returns the reply, unless that is left to a wait."""
        terminal, shell, waits = self._terminal, self._terminal.shell, self._waits
        kind = OPS.get(frame.fields.get("op", ""))
        match op := kind and kind.unpack(frame):
            case protocol.WaitOp():
                self._wait(asker, op.wait)
            case protocol.CancelOp():
                waits.cancel(Asker(asker.connection, op.request))
            case protocol.RunOp() if op.inside and shell.shell_on_its_way():
                waits.add(asker, Wait(_SETTLE_S, asks="input", prompt=True), lambda _: self._apply(asker, op))
            case protocol.SendOp() if not self._interrupts_queued(op):
                waits.add(asker, Wait(_SETTLE_S), lambda _: self._apply(asker, op), settled=True)
            case protocol.RunOp() | protocol.SendOp():
                self._apply(asker, op)
            case protocol.EndOp():
                self._end(op)
                waits.add(asker, Wait(), lambda _: Value())
            case protocol.VariablesOp():
                # A shell that has just finished a command lists them a moment later, with its prompt.
                waits.add(asker, Wait(_PROMPT_S), lambda _: shell.variables(), settled=True)
            case protocol.TypeOp():
                return protocol.TypeReply(self._type(asker.connection, op))
            case protocol.ReceiptOp():
                return protocol.ReceiptReply(self._receipts.by_key.get(op.key))
            case protocol.ScreenOp():
                return protocol.ScreenReply(terminal.output.grid(selected=True))
            case protocol.SnapshotOp():
                return terminal.output.snapshot(op.scrollback_rows)
            case protocol.SignalOp():
                return self._control(op, lambda: self._signal(op.name))
            case protocol.ResizeOp():
                return self._control(op, lambda: terminal.resize(op.cols, op.rows))
            case protocol.RepaintOp():
                with contextlib.suppress(ValueError, OSError):
                    terminal.pty.signal("WINCH")
                return Value()
            case protocol.TakeOp():
                terminal.holds.take(asker.connection, op.taken)
                terminal.version += 1
                return Value()
            case _:
                message = "This terminal was opened by an older hive that cannot do this. Open a new one."
                raise Refusal("unsupported", message)
        return None

    def _wait(self, asker: Asker, wait: Wait, receipt: Receipt | None = None) -> None:
        self._waits.add(asker, wait, lambda found: protocol.Outcome(self._terminal.status(found), receipt))

    def _apply(self, asker: Asker, op: protocol.RunOp | protocol.SendOp) -> None:
        terminal = self._terminal
        if terminal.exit_code is not None:
            return  # The connection is about to close, and the client will then read the saved receipts.
        effect = partial(terminal.run, op) if isinstance(op, protocol.RunOp) else partial(terminal.send, op)
        receipt = self._receipts.once(op.key, op.issued_at, effect)
        if receipt.job:
            op.wait.job = receipt.job.number
        self._wait(asker, op.wait, receipt)

    def _interrupts_queued(self, op: protocol.SendOp) -> bool:
        """To wait for the shell to settle would then be to wait for that command to start."""
        first = op.text.encode(errors="replace") or (
            op.keys and encode_key(op.keys[0], application=False).data
        )
        return first == INTERRUPT and self._terminal.shell.state.queued

    def _control(self, op: protocol.SignalOp | protocol.ResizeOp, action: Callable[[], None]) -> Value:
        """Act unless a hold forbids it, and only once if the request has a key."""

        def effect() -> Receipt:
            self._terminal.holds.check(person=op.person)
            action()
            return Receipt(self._terminal.output.end)

        if op.key is None:
            effect()
        else:
            self._receipts.once(op.key, op.issued_at or 0, effect)
        return Value()

    def _signal(self, name: str) -> None:
        try:
            self._terminal.pty.signal(name)
        except ValueError:
            message = "There is no such signal here. Use a name such as INT, TERM or KILL."
            raise Refusal("invalid", message) from None
        except OSError as error:
            raise Refusal("invalid", f"The job cannot be signalled: {error.strerror}. Send C-c.") from None
        self._terminal.withdraw()

    def _type(self, connection: KeeperConnection, op: protocol.TypeOp) -> int:
        """Returns the offset up to which this viewer's keys have been delivered."""
        offsets = self._viewer_offsets
        delivered = offsets.get(op.viewer, 0)
        if fresh := op.data[max(delivered - op.offset, 0) :]:
            if _FOCUS_REPORTS.fullmatch(fresh):
                self._terminal.report_focus(fresh)
            else:
                if op.size:
                    self._terminal.resize(*op.size)
                self._terminal.type([Stroke(fresh)], person=True)
                self._terminal.holds.typed(connection)
            offsets.pop(op.viewer, None)
            delivered = offsets[op.viewer] = op.offset + len(op.data)
            if len(offsets) > _VIEWERS_MAX:
                del offsets[next(iter(offsets))]
        return delivered

    def _end(self, op: protocol.EndOp) -> None:
        self._terminal.holds.check(person=op.person)
        terminal = self._terminal
        if op.if_idle_s is not None and (
            terminal.quiet_s < op.if_idle_s or not terminal.shell.at_prompt() or terminal.pty.has_children()
        ):
            raise Refusal("busy", "The terminal is in use.")
        self._lifetime.end()

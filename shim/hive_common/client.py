"""A client of hive's core that rides out the daemon's death. The shim and the command line share it.

One supervisor thread does what `policy` decides; callers' threads only add and cancel calls.
"""

from __future__ import annotations

import contextlib
import json
import os
import sys
import threading
import time
from functools import partial

from hive_common.calls import Calls, Pending, send
from hive_common.clock import PERIOD_S, StallClock
from hive_common.policy import HANG_S, PROBE_S, Policy
from hive_common.transports import Remote, open_fallback

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from hive_common.messages import CoreMessage, Ending, HelloMessage, Introduction, PushMessage
    from hive_common.transports import Transport

# A call that has seen this many daemons die or freeze may be the cause. A restart does not count.
_MAX_DEATHS = 3
# Lets the shim answer `tools/list` before the supervisor's imports compete with it.
_HEAD_START_S = 0.1
_FOLDER_WAIT_S = 2
_GOODBYE_S = 3


class Client:
    def __init__(
        self,
        home: str,
        introduction: Introduction,
        *,
        autostart: bool = True,
        vigilant: bool = False,
        awaits_folder: bool = False,
        on_push: Callable[[PushMessage], None] | None = None,
    ) -> None:
        """A `vigilant` client replaces a dead daemon at once, since only a daemon can wake its agent.

        One that `awaits_folder` holds its hello back for a moment, until `move` says where it works.
        """
        self._home, self._on_push, self._vigilant = home, on_push, vigilant
        self._hello: HelloMessage = {
            "op": "hello",
            "instance": os.urandom(12).hex(),
            "pid": os.getpid(),
            **introduction,
            "cwd": introduction.get("cwd") or _working_directory(),
            "env": dict(os.environ),
            "umask": _umask(),
            "resume": None,
            "fallbacks": 0,
        }
        self.calls, self._policy, self._clock = Calls(), Policy(autostart), StallClock()
        self._wake, self._settled = threading.Event(), threading.Event()
        if not awaits_folder:
            self._settled.set()
        self._switching = threading.Lock()
        self._ended: tuple[Transport, Ending] | None = None
        """The last transport that ended, and its first word about that."""
        self._called = self._dozing = self._closed = False
        self._fallback: Transport | None = None
        threading.Thread(target=self._supervise, name="supervisor", daemon=True).start()

    @property
    def waiting(self) -> bool:
        return bool(self.calls.unanswered)

    @property
    def _on_daemon(self) -> bool:
        return isinstance(self.calls.transport, Remote)

    def submit(self, call: Pending) -> None:
        self._called = True
        self._policy.stopped_by_user = False
        if self._dozing:  # Before the send, which blocks on a frozen daemon until the supervisor gives up.
            self._wake.set()
        self.calls.add(call)
        if self.calls.transport is None:
            self._wake.set()

    def move(self, folder: str | None) -> None:
        """Work in another folder from the next call on. A core learns it from a new hello."""
        if folder and folder != self._hello["cwd"]:
            with self._switching:
                self._hello["cwd"] = folder
                self._detach()
            self._wake.set()
        self._settled.set()

    def close(self) -> None:
        """Say goodbye, so that this client's peers see it leave at once."""
        self._closed = True
        if transport := self.calls.transport:
            _aside(send, transport, {"op": "bye"})
            if self._on_daemon:
                transport.join(_GOODBYE_S if not self.waiting else PERIOD_S)
        if self._fallback:
            self._fallback.join(_GOODBYE_S)

    def _supervise(self) -> None:
        pause_s = _HEAD_START_S
        self._settled.wait(_FOLDER_WAIT_S)
        while True:
            self._wake.wait(pause_s)
            if self._closed:
                return
            self._wake.clear()
            self._dozing = False
            try:
                pause_s = self._step()
            except Exception as error:  # A broken installation, say. Editors do not restart a dead server.
                self._detach()
                cause = f"The daemon is unreachable and the fallback failed ({type(error).__name__})."
                print(f"hive: {cause}", file=sys.stderr)
                message = f"{cause} Run `hive doctor`."
                self.calls.fail_all({"error": "internal", "message": message, "mode": "fallback"})
                pause_s = PROBE_S

    def _step(self) -> float:
        """Do what is due, and return how long to sleep."""
        called, self._called = self._called, False
        if (ended := self._ended) and ended[0] is self.calls.transport:
            self._follow(ended[1])
        if not self._on_daemon:
            self._connect()
        elif self._policy.is_hung(self._clock.now(), waiting=self.waiting):
            self._follow({"op": "lost"})
            if self.waiting:
                self._fall_back(f"the daemon did not answer for {HANG_S} s")
            else:
                self._connect()
        transport, real = self.calls.transport, time.monotonic()
        if transport and self._policy.should_ping(real, self._clock.now(), waiting=self.waiting):
            _aside(send, transport, {"op": "ping"})
        if not self._on_daemon:
            return min(PROBE_S, self._policy.heartbeat_s / 2)
        self._dozing = not (called or self.waiting)
        return self._policy.pause_s(real, active=not self._dozing or self._called)

    def _connect(self) -> None:
        """Only a client that needs a core and has none waits for a daemon. Others take one that answers."""
        from hive_common.autostart import launch, reach
        from hive_common.handshake import Absent, VerifiedConnection

        real, on_fallback = time.monotonic(), self.calls.transport is not None
        if self.calls.most_deaths() >= _MAX_DEATHS:
            if not on_fallback:
                self._fall_back(f"the daemon died {_MAX_DEATHS} times during one call")
        elif not on_fallback and (self.waiting or self._policy.heartbeat_due(real)):
            try:
                self._attach(partial(Remote, reach(self._home, start=self._policy.should_launch(real))))
            except OSError as error:
                if self.waiting:  # No lease runs out while no daemon runs, so an idle client stays small.
                    self._fall_back(str(error) or "the connection to the daemon broke")
        else:
            try:
                self._attach(partial(Remote, VerifiedConnection(self._home, PERIOD_S)))
            except OSError as error:
                if on_fallback and isinstance(error, Absent) and self._policy.should_launch(real):
                    with contextlib.suppress(OSError):
                        launch(self._home)

    def _fall_back(self, reason: str) -> None:
        self._hello["fallbacks"] += 1
        self._attach(partial(open_fallback, self._home, reason))
        self._fallback = self.calls.transport

    def _attach(self, connect: Callable[[Callable[[CoreMessage], None]], Transport]) -> None:
        attached = threading.Event()

        def deliver(message: CoreMessage) -> None:
            attached.wait()
            if self.calls.transport is transport:
                self._receive(message, transport)

        transport = connect(deliver)
        if self._closed:  # A hello now would bring back a peer that has just left.
            attached.set()
            transport.close()
            return
        with self._switching:
            self._detach()
            self._policy.attached(time.monotonic(), to_daemon=isinstance(transport, Remote))
            send(transport, self._hello.copy())
            if unanswered := self.calls.move_to(transport):
                _aside(self.calls.resend, transport, unanswered)
        attached.set()
        if isinstance(transport, Remote):
            self._hello["fallbacks"] = 0

    def _detach(self) -> None:
        transport = self.calls.transport
        self.calls.move_to(None)
        if transport:
            transport.close()

    def _receive(self, message: CoreMessage, transport: Transport) -> None:
        self._policy.heard()
        if message["op"] == "result" or message["op"] == "progress" or message["op"] == "elicit":
            self.calls.receive(message)
        elif message["op"] == "push" and self._on_push:
            self._on_push(message)
        elif message["op"] == "welcome":
            if "resume" in message:
                self._hello["resume"] = message["resume"]
            self._policy.heartbeat_s, self._policy.silence_s = message["heartbeat_s"], message["silence_s"]
            self._wake.set()
        elif message["op"] == "closing" and message["reason"] == "bye":
            if self._fallback:  # The supervisor has left by now.
                self._fallback.close()
        elif message["op"] == "closing" or message["op"] == "lost" or message["op"] == "failed":
            if not (self._ended and self._ended[0] is transport):
                self._ended = transport, message
            self._wake.set()

    def _follow(self, ending: Ending) -> None:
        """Leave the current transport, and do what the way it ended calls for."""
        self._detach()
        if ending["op"] == "lost":
            self.calls.count_death()
            if self._vigilant:
                self._policy.hasten_heartbeat()
        elif ending["op"] == "failed":
            self.calls.fail_all(json.loads(ending["text"]), last_attempt_ran=ending["started"])
        elif ending["reason"] == "stop":
            self._policy.stopped_by_user = True
            time.sleep(PERIOD_S)  # It accepts sessions for a moment more, whose loss would look like a crash.
        elif ending["reason"] == "replaced":
            self._hello.update({"resume": None, "instance": os.urandom(12).hex()})


def _aside(sender: Callable[..., None], *arguments: object) -> None:
    """Send without blocking: the supervisor must stay free to notice that the daemon is not reading."""
    threading.Thread(target=sender, args=arguments, name="sender", daemon=True).start()


def _working_directory() -> str | None:
    try:
        return os.getcwd()
    except OSError:
        return None


def _umask() -> int | None:
    os.umask(mask := os.umask(0o077))  # It can be read only by setting it.
    return None if sys.platform == "win32" else mask

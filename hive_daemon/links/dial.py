"""One attempt to connect to a node: start ssh, check versions, and open the control channel."""

import asyncio
import contextlib
import hmac
import json
import os
import socket
from dataclasses import dataclass
from functools import partial

from hive_daemon.base.websocket import upgrade
from hive_daemon.capability import Context
from hive_daemon.links.channel import Channel, Message
from hive_daemon.links.faults import Fault, Revoked, diagnose, diagnose_channel
from hive_daemon.links.records import Record, Route
from hive_daemon.links.settings import SSH_COMMAND
from hive_daemon.links.ssh import Ssh
from hive_daemon.links.wire import Role, Wire
from hive_shim.handshake import proof
from hive_shim.protocol import PROTOCOL_VERSION, SUPPORTED_VERSIONS

_DIAL_TIMEOUT_S = 45
_MAX_PROOF_BYTES = 4096
_LAST_WORDS_S = 0.1


@dataclass(frozen=True, slots=True)
class Connection:
    ssh: Ssh
    wire: Wire
    known_as: str
    """The far node's name for this one."""

    def close(self) -> None:
        self.wire.drop("the link was closed")
        self.ssh.close()


async def enrol(context: Context, route: Route, invitation: Message) -> Message:
    """Hand the far daemon a credential, which it keeps only if `dial` follows soon. Returns its greeting."""
    ssh = await Ssh.start(context.settings[SSH_COMMAND], route)
    with contextlib.closing(ssh):
        return await _greet(context, ssh, route, invitation)


async def dial(context: Context, record: Record) -> Connection:
    """Raises `HiveError`. The record's route learns the far daemon's port."""
    route = record.route
    assert route
    with contextlib.ExitStack() as undo:
        ssh = undo.enter_context(contextlib.closing(await Ssh.start(context.settings[SSH_COMMAND], route)))
        port = (await _greet(context, ssh, route))["port"]
        if port != route.port:
            route.port = port
            raise Fault(f"The daemon on {route.destination} has moved to another port.")
        wire_id = os.urandom(8).hex()
        connect = partial(_open_channel, context, ssh, record, port, wire_id)
        try:
            async with context.clock.timeout(_DIAL_TIMEOUT_S):
                control = undo.enter_context(contextlib.closing(await connect("control")))
                welcome = await control.hear()
        except OSError as error:
            await asyncio.sleep(_LAST_WORDS_S)  # ssh closes the socket first, and then says why.
            raise diagnose_channel(route, error, ssh.stderr) from None
        undo.pop_all()
    return Connection(ssh, Wire(context, record, wire_id, control, connect), welcome["name"])


async def _greet(context: Context, ssh: Ssh, route: Route, invitation: Message | None = None) -> Message:
    to = route.destination
    try:
        async with context.clock.timeout(_DIAL_TIMEOUT_S):
            greeting = await ssh.greet({"home": route.remote_home, "invitation": invitation})
            if greeting is None:
                raise diagnose(route, await ssh.exit_code(), ssh.stderr)
    except TimeoutError:
        raise Fault(f"{to} did not answer in {_DIAL_TIMEOUT_S} s. Check that `ssh {to}` works.") from None
    if set(greeting.get("protocols", ())).isdisjoint(SUPPORTED_VERSIONS):
        raise Fault(
            f"hive {greeting.get('version')} on {to} speaks protocol {greeting.get('protocols')}, "
            f"and this one {PROTOCOL_VERSION}. Upgrade the older of the two.",
            lasting=True,
        )
    if "failure" in greeting:
        raise Fault(f"hive on {to} failed: {greeting['failure']}")
    return greeting


async def _open_channel(
    context: Context, ssh: Ssh, record: Record, port: int, wire_id: str, role: Role
) -> Channel:
    channel = await ssh.connect()
    try:
        await _challenge(channel, record, port)
    except BaseException:
        channel.close()
        raise
    frames = await upgrade(channel, port, f"/link?role={role}&wire={wire_id}", record.secret)
    return Channel(frames, context.clock, frames.close)


async def _challenge(channel: socket.socket, record: Record, port: int) -> None:
    """Whoever listens on the far port must show that it holds the credential before it is sent."""
    loop, nonce = asyncio.get_running_loop(), os.urandom(16).hex()
    request = f"GET /link/hello?link={record.id}&nonce={nonce} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n\r\n"
    await loop.sock_sendall(channel, request.encode())
    response = b""
    while not (body := response.partition(b"\r\n\r\n")[2]).endswith(b"}"):
        if len(response) > _MAX_PROOF_BYTES or not (data := await loop.sock_recv(channel, _MAX_PROOF_BYTES)):
            raise ConnectionError("the channel closed before the daemon had answered")
        response += data
    with contextlib.suppress(ValueError, LookupError, TypeError):
        if hmac.compare_digest(json.loads(body)["proof"], proof(record.secret, nonce, port)):
            return
    raise Revoked("the credential was revoked")

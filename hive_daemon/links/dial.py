"""One attempt to connect to a node: start ssh, check versions, and open the control channel."""

import asyncio
import contextlib
import hmac
import json
import os
import socket
from functools import partial

from hive_common import __version__
from hive_common.handshake import parse_response, proof
from hive_daemon.base.race import race
from hive_daemon.base.websocket import upgrade
from hive_daemon.capability import Context
from hive_daemon.links import installer
from hive_daemon.links.channel import LinkChannel, expect
from hive_daemon.links.diagnosis import DialError, PortMoved, Revoked, SignInNeeded, diagnose_channel
from hive_daemon.links.openssh import OpenSsh
from hive_daemon.links.protocol import PROTOCOLS, DialGreeting, DialRequest, Invitation, LinkWelcome, Role
from hive_daemon.links.records import LinkRecord
from hive_daemon.links.settings import DEFAULT_HIVE, SSH_COMMAND
from hive_daemon.links.ssh import Ssh
from hive_daemon.links.wire import Wire

# pipx and uv install into ~/.local/bin, which is seldom on the PATH of `ssh COMMAND`.
_NEXT_PLACE = {DEFAULT_HIVE: "~/.local/bin/hive", "~/.local/bin/hive": installer.HIVE}
_DIAL_TIMEOUT_S = 45
_MAX_PROOF_BYTES = 4096


async def enrol(context: Context, record: LinkRecord, invitation: Invitation) -> Wire:
    """The first dial, which hands the far daemon the credential and finds hive."""
    route = record.route
    assert route
    try:
        return await dial(context, record, invitation)
    except DialError as fault:
        if fault.code == "not_found" and route.remote_hive in _NEXT_PLACE:
            route.remote_hive = _NEXT_PLACE[route.remote_hive]
        elif not isinstance(fault, PortMoved):
            raise
    return await enrol(context, record, invitation)


async def dial(context: Context, record: LinkRecord, invitation: Invitation | None = None) -> Wire:
    """Raises `HiveError`. With an invitation, the record learns the far node's id."""
    assert record.route
    client = OpenSsh(context.settings[SSH_COMMAND], record.route, context.home)
    # A connection of our own comes first, since the user's may be stale, and is theirs to end.
    master = await asyncio.to_thread(client.find_master, users_too=record.prompts)
    try:
        return await _dial(context, record, invitation, Ssh(client, master))
    except SignInNeeded:
        if record.prompts or not (master := await asyncio.to_thread(client.find_master, users_too=True)):
            raise
    record.prompts = True
    return await _dial(context, record, invitation, Ssh(client, master))


async def _dial(context: Context, record: LinkRecord, invitation: Invitation | None, ssh: Ssh) -> Wire:
    route, wire_id = ssh.route, os.urandom(8).hex()
    with contextlib.ExitStack() as undo:
        undo.callback(ssh.close)
        greeting = await _greet(context, ssh, invitation)
        if invitation:
            record.node = greeting["node"]
        port = int(greeting["port"])
        connect = partial(_open_channel, context, ssh, record, port, wire_id)
        try:
            async with context.clock.timeout(_DIAL_TIMEOUT_S):
                try:
                    await ssh.forward(port)
                    control = await connect("control")
                except (OSError, DialError) as error:
                    if isinstance(error, Revoked) or not greeting.get("multiplexes"):
                        raise
                    ssh.multiplex()
                    control = await connect("control")
                undo.callback(control.close)
                welcome = await control.read()
        except OSError as error:
            raise diagnose_channel(route, error, await ssh.error_output()) from None
        if welcome["op"] == "refused":
            raise DialError(
                f"hive on {route.destination} refused the link: {welcome['message']}", lasting=True
            )
        wire = Wire(context, record, wire_id, control, connect)
        wire.known_as = expect(welcome, LinkWelcome)["name"]
        undo.pop_all()
    context.tasks.spawn(_end_together(ssh, wire))
    return wire


async def _end_together(ssh: Ssh, wire: Wire) -> None:
    with contextlib.closing(ssh):
        code = await race(ssh.exit_code(), wire.lost.wait())
        wire.drop(f"ssh ended with code {code}")  # One that was lost first keeps its own reason.


async def _greet(context: Context, ssh: Ssh, invitation: Invitation | None) -> DialGreeting:
    route, to = ssh.route, ssh.route.destination
    request: DialRequest = {"protocols": list(PROTOCOLS), "home": route.remote_home, "invitation": invitation}
    try:
        async with context.clock.timeout(_DIAL_TIMEOUT_S):
            greeting = await ssh.greet(request)
    except TimeoutError:
        raise DialError(f"{to} did not answer in {_DIAL_TIMEOUT_S} s. Check that `ssh {to}` works.") from None
    if set(greeting.get("protocols", ())).isdisjoint(PROTOCOLS):
        raise DialError(
            f"hive {greeting.get('version')} on {to} speaks link protocol {greeting.get('protocols')}, "
            f"and hive {__version__} here {list(PROTOCOLS)}. Upgrade the older of the two.",
            lasting=True,
        )
    if "failure" in greeting:
        raise DialError(f"hive on {to} failed: {greeting['failure']}")
    return greeting


async def _open_channel(
    context: Context, ssh: Ssh, record: LinkRecord, port: int, wire_id: str, role: Role
) -> LinkChannel:
    channel = await ssh.connect()
    try:
        await _challenge(channel, record, port)
    except BaseException:
        channel.close()
        raise
    path = f"/link?role={role}&wire={wire_id}&protocols={','.join(map(str, PROTOCOLS))}"
    frames = await upgrade(channel, port, path, record.secret)
    return LinkChannel(frames, context.clock, frames.close)


async def _challenge(channel: socket.socket, record: LinkRecord, port: int) -> None:
    """Whoever listens on the far port must show that it holds the credential before it is sent."""
    loop, nonce = asyncio.get_running_loop(), os.urandom(16).hex()
    request = f"GET /link/hello?link={record.id}&nonce={nonce} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n\r\n"
    await loop.sock_sendall(channel, request.encode())
    received = b""
    with contextlib.suppress(ValueError, LookupError, TypeError):
        while not (response := parse_response(received, _MAX_PROOF_BYTES)):
            if not (data := await loop.sock_recv(channel, _MAX_PROOF_BYTES)):
                raise ConnectionError("the channel closed before the daemon had answered")
            received += data
        if hmac.compare_digest(json.loads(response[1])["proof"], proof(record.secret, nonce, port)):
            return
    raise Revoked("the credential was revoked")

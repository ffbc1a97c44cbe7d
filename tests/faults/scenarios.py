"""What to call, and how to see its effect, for every tool that changes something.

A scenario prepares one call and returns a `Trial`. It runs anew for each case, with a new `name`.
"""

import asyncio
import contextlib
import subprocess
import uuid
from collections.abc import Callable
from dataclasses import dataclass

from hive_daemon.links.capability import Links
from hive_daemon.vault.capability import Vault
from tests.faults.enumeration import Trial
from tests.links import network
from tests.support.sandbox import alive
from tests.worker.model import scripted_model

SCENARIOS = {}


@dataclass
class Scenario:
    name: str
    tool: str
    prepare: Callable
    needs_daemon: bool = False
    surroundings: Callable = lambda hive: contextlib.nullcontext()
    """Sets up what lies outside the home, and gives the settings that lead there."""
    unavailable: Callable = lambda: None
    sample: int = 8
    """How many of its cases the test suite runs: fewer where each is slow."""

    @property
    def modes(self):
        return ("daemon",) if self.needs_daemon else ("daemon", "fallback")

    async def later(self, world):
        match self.tool.partition("_")[0]:
            case "terminal":
                result = await world.call("terminal_run", world.other, terminal="later", command="echo works")
                assert result.body.strip() == "works", result
            case "vault":
                await world.call("vault_write", world.other, path="later.md", content="", mode="append")
            case _:
                await world.call("peer_announce", world.other, summary="works")

    async def finish(self, world):
        if self.tool.startswith("vault"):
            await commit(world)
            health = (await world.call("vault_health")).facts
            assert health["pending"] == 0 and not list(world.vault.rglob(".hive-*")), health


def scenario(tool, **traits):
    def register(prepare):
        SCENARIOS[prepare.__name__] = Scenario(prepare.__name__, tool, prepare, **traits)

    return register


def occurrences(path, word):
    async def count():
        return path.read_text().count(word) if path.exists() else 0

    return count


async def standing(world, name, command=None):
    """A terminal that serves all cases."""
    if name not in world.shared:
        world.shared[name] = await world.call("terminal_open", name=name, command=command)
    return name


async def listed(world):
    return {entry["terminal"]: entry for entry in (await world.look("terminal_list")).facts["terminals"]}


def closing(world):
    async def tidy():
        for name in (await listed(world)).keys() - {"later"}:
            await world.look("terminal_close", terminal=name)

    return tidy


def command_trial(world, name, **arguments):
    ran = occurrences(world.hive.work / name, name)
    return Trial(
        {"command": f"echo {name} >> {name}; echo said-{name}", **arguments},
        ran,
        shows=lambda result: (result.facts.get("exit_code"), result.body.strip()) == (0, f"said-{name}"),
        final=ran,
    )


@scenario("terminal_run")
async def run_in_a_named_shell(world, name):
    return command_trial(world, name, terminal=await standing(world, "shell"))


@scenario("terminal_run")
async def run_in_any_shell(world, name):
    return command_trial(world, name)


@scenario("terminal_run")
async def first_run_of_a_core(world, name):
    await world.restart()
    return command_trial(world, name, terminal=await standing(world, "shell"))


@scenario("terminal_run")
async def run_in_a_new_shell(world, name):
    trial = command_trial(world, name, terminal=name)
    trial.tidy = closing(world)
    return trial


@scenario("terminal_run")
async def run_that_ends_its_shell(world, name):
    await world.call("terminal_open", name=name)
    ran = occurrences(world.hive.work / name, name)
    arguments = {"terminal": name, "command": f"echo {name} >> {name}; exit 3"}
    return Trial(arguments, ran, lambda r: r.facts.get("exit_code") == 3, tidy=closing(world), final=ran)


@scenario("terminal_start")
async def start(world, name):
    ran, terminal = occurrences(world.hive.work / name, name), await standing(world, "shell")

    async def idle():
        await world.look("terminal_read", terminal=terminal, timeout_s=20)

    return Trial({"terminal": terminal, "command": f"echo {name} >> {name}"}, ran, tidy=idle, final=ran)


@scenario("terminal_open")
async def open_with_a_name(world, name):
    ran = occurrences(world.hive.work / name, name)
    arguments = {"name": name, "command": f"echo {name} >> {name}; exec cat"}
    return Trial(arguments, ran, lambda r: alive(r.facts["pid"]), tidy=closing(world), final=ran)


@scenario("terminal_send")
async def send(world, name):
    typed = occurrences(world.hive.work / "typed", name)
    terminal = await standing(world, "cat", "exec cat >> typed")
    return Trial({"terminal": terminal, "text": name, "keys": ["Enter"], "timeout_s": 0}, typed, final=typed)


@scenario("terminal_read")
async def read(world, name):
    terminal = await standing(world, "shell")
    await world.look("terminal_run", terminal=terminal, command=f"echo said-''{name}")
    return Trial({"terminal": terminal}, None, lambda result: result.body.count(f"said-{name}") == 1)


@scenario("terminal_resize")
async def resize(world, name):
    terminal = await standing(world, "cat", "exec cat")

    async def count():
        return (await world.look("terminal_screen", terminal=terminal)).facts["cols"] == 50

    async def tidy():
        await world.look("terminal_resize", terminal=terminal, cols=80, rows=20)

    return Trial({"terminal": terminal, "cols": 50, "rows": 20}, count, undo=tidy, tidy=tidy)


@scenario("terminal_close")
async def close(world, name):
    pids = [(await world.call("terminal_open", name=name, command="exec cat")).facts["pid"]]

    async def count():
        return not alive(pids[-1])

    async def reopen():
        pids.append((await world.look("terminal_open", name=name, command="exec cat")).facts["pid"])

    return Trial({"terminal": name}, count, undo=reopen, tidy=closing(world))


@scenario("terminal_close")
async def signal(world, name):
    script = "trap 'echo got >> signals' INT; echo ready; while :; do read line; done"
    terminal = await standing(world, "trap", script)
    await world.look("terminal_read", terminal=terminal, cursor=0, until="ready", timeout_s=20)
    signals = occurrences(world.hive.work / "signals", "got")
    before = await signals()

    async def count():
        return await signals() - before

    return Trial({"terminal": terminal, "signal": "INT"}, count)


@scenario("terminal_rename")
async def rename(world, name):
    terminal = await standing(world, "cat", "exec cat")

    async def count():
        return name in await listed(world)

    async def undo():
        if await count():
            await world.look("terminal_rename", terminal=name, name=terminal)

    return Trial({"terminal": terminal, "name": name}, count, undo=undo, tidy=undo)


@scenario("terminal_tag")
async def tag(world, name):
    terminal = await standing(world, "cat", "exec cat")

    async def count():
        return name in ((await listed(world))[terminal].get("tags") or ())

    async def undo():
        await world.look("terminal_tag", terminal=terminal, remove=[name])

    return Trial({"terminal": terminal, "add": [name]}, count, undo=undo, tidy=undo)


def commit(world):
    return world.core.capability(Vault).service._committer.flush()


def in_git(world, word):
    """How many commits have added a line with this word."""

    async def count():
        if "log" not in world.shared:
            log = ["git", "log", "--patch", "--format=", "--unified=0", "--no-renames"]
            done = subprocess.run(log, cwd=world.vault, env=world.hive.env, capture_output=True, check=True)
            world.shared["log"] = done.stdout.decode().splitlines()
        return world.shared["log"].count(word)

    return count


def note_trial(world, name, path, **arguments):
    written = occurrences(world.vault / path, f"new-{name}")
    return Trial({"path": path, **arguments}, written, final=in_git(world, f"+new-{name}"))


@scenario("vault_write")
async def create(world, name):
    return note_trial(world, name, f"{name}/note.md", content=f"new-{name}\n")


@scenario("vault_write")
async def append(world, name):
    (world.vault / f"{name}.md").write_text("old\n")
    return note_trial(world, name, f"{name}.md", content=f"new-{name}\n", mode="append")


@scenario("vault_write", sample=3)
async def first_write_of_a_core(world, name):
    await world.restart()
    return note_trial(world, name, "note.md", content=f"new-{name}\n", mode="append")


@scenario("vault_write", sample=3)
async def append_and_commit(world, name):
    await commit(world)
    trial = note_trial(world, name, "note.md", content=f"new-{name}\n", mode="append")
    trial.then = lambda: commit(world)
    return trial


@scenario("vault_patch")
async def patch(world, name):
    (world.vault / f"{name}.md").write_text("old\n")
    return note_trial(world, name, f"{name}.md", find="old", replace=f"old\nnew-{name}")


@scenario("vault_delete")
async def delete(world, name):
    (note := world.vault / f"{name}.md").write_text(f"old-{name}\n")

    async def count():
        return not note.exists()

    async def undo():
        note.write_text("another\n")

    return Trial({"path": note.name}, count, undo=undo)


@scenario("vault_move", sample=4)
async def move(world, name):
    (old := world.vault / f"{name}.md").write_text("text\n")
    (links := world.vault / f"{name}-links.md").write_text(f"[[{name}]]\n")
    new = world.vault / f"{name}-moved.md"

    async def count():
        await world.look("vault_log")  # Any vault call finishes a move that was interrupted.
        parts = {not old.exists(), new.exists(), links.read_text() == f"[[{new.stem}]]\n"}
        assert len(parts) == 1, "half moved"
        return parts.pop()

    return Trial({"path": old.name, "to": new.name}, count, lambda r: r.facts["links_updated"] == 1)


@scenario("vault_history")
async def restore(world, name):
    if "version" not in world.shared:
        await world.call("vault_write", path="note.md", content="first\n")
        await commit(world)
        world.shared["version"] = (await world.call("vault_history", path="note.md")).body.split()[0]

    async def undo():
        (world.vault / "note.md").write_text(f"{name}\n")

    await undo()
    restored = occurrences(world.vault / "note.md", "first")
    return Trial({"path": "note.md", "restore": world.shared["version"]}, restored, undo=undo)


@scenario("peer_announce")
async def announce(world, name):
    async def count():
        return name in [peer["name"] for peer in (await world.look("peer_list")).facts["peers"]]

    async def undo():
        await world.look("peer_announce", world.agent, name="agent")

    return Trial({"name": name}, count, lambda result: result.facts["name"] == name, undo=undo)


def delivered(look, name):
    texts = []

    async def count():
        texts.extend(message.get("text") for message in (await look("peer_inbox")).facts["messages"])
        return texts.count(name)

    return count


@scenario("peer_send")
async def message(world, name):
    return Trial({"to": "other", "text": name}, delivered(world.look, name))


@scenario("peer_send")
async def broadcast(world, name):
    return Trial({"to": "*", "text": name}, delivered(world.look, name))


@scenario("peer_inbox")
async def inbox(world, name):
    await world.look("peer_send", to="agent", text=name)

    async def count():
        return not (await world.look("peer_list", world.agent)).facts.get("unread")

    return Trial({}, count, lambda result: name in [m.get("text") for m in result.facts["messages"]])


@contextlib.contextmanager
def far_machine(hive):
    """Only ssh runs on that machine's network: it leads to a Unix socket, which a core here can reach."""
    with network.Network(hive.root / "network") as machines:
        hive.far = machines.machine("far").start()
        yield {"ssh_command": (*hive.far.prefix, *hive.far.ssh_command)}


OVER_SSH = {
    "needs_daemon": True,
    "surroundings": far_machine,
    "unavailable": network.unavailable,
    "sample": 1,
}


async def link_states(world):
    return {link["name"]: link["state"] for link in (await world.call("link_list")).facts["links"]}


async def linked(world, name="far"):
    if name not in await link_states(world):
        await world.call("link_add", world.user, name=name, destination=world.hive.far.address)
    return name


def stored_links(world, name):
    async def count():
        return len(world.witness.context.store.query("SELECT 1 FROM links WHERE name = ?", (name,)))

    return count


@scenario("link_add", **OVER_SSH)
async def add_link(world, name):
    async def tidy():
        if name in await link_states(world):
            await world.call("terminal_list")
            assert (await link_states(world))[name] == "up"
            await world.call("link_remove", world.user, name=name)

    arguments = {"name": name, "destination": world.hive.far.address}
    return Trial(arguments, stored_links(world, name), tidy=tidy, caller=world.user)


@scenario("link_remove", **OVER_SSH)
async def remove_link(world, name):
    stored = stored_links(world, await linked(world, name))

    async def count():
        return 1 - await stored()

    async def tidy():
        assert name not in await link_states(world)

    return Trial({"name": name}, count, tidy=tidy, caller=world.user)


@scenario("link_invite", needs_daemon=True)
async def invite(world, name):
    """An invitation lives in memory, and one made twice is the same invitation."""
    arguments = {"name": "far", "id": "0" * 16, "node": "1" * 16, "secret": uuid.uuid4().hex}

    async def count():
        return world.core.capability(Links).manager().holder_of(arguments["secret"]) is not None

    return Trial(arguments, count, caller=world.user)


@scenario("terminal_run", **OVER_SSH | {"sample": 8})
async def run_over_a_link(world, name):
    trial = command_trial(world, name, node=await linked(world))
    trial.count = trial.final = occurrences(world.hive.far.user_home / name, name)
    return trial


@scenario("peer_send", **OVER_SSH | {"sample": 8})
async def message_over_a_link(world, name):
    if "bob" not in world.shared:
        world.shared["bob"] = world.hive.far.shim("--name", "bob")
        world.shared["bob"].call("peer_list")

    async def on_far(tool):
        return await asyncio.to_thread(world.shared["bob"].call, tool)

    return Trial({"to": f"{await linked(world)}:bob", "text": name}, delivered(on_far, name))


@contextlib.contextmanager
def a_model(hive):
    with scripted_model() as hive.model:
        yield {"worker_url": hive.model.url}


@scenario("delegate_task", surroundings=a_model, sample=4)
async def delegate(world, name):
    async def count():
        return sum(prompt == name for _, _, prompt in world.hive.model.requests)

    return Trial({"prompt": name}, count, shows=lambda result: result.body == "An answer.")


def asking(hive):
    return contextlib.nullcontext({"ask_commands": ("echo asked",)})


@scenario("approval_answer", surroundings=asking, sample=3)
async def approve(world, name):
    arguments = {"command": f"echo asked {name}", "timeout_s": 0}
    number = (await world.witness.ask("terminal_run", arguments, world.agent)).facts["approval"]

    async def count():
        waiting = (await world.look("approval_list", world.user)).facts["approvals"]
        return number not in [request["id"] for request in waiting]

    return Trial({"id": number, "approve": True}, count, caller=world.user)

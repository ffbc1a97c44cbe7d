"""Calls that change notes."""

import subprocess

from tests.faults.enumeration import Trial
from tests.faults.scenarios.registry import commit, occurrences, scenario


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

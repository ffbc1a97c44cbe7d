"""Calls that run, type in and manage terminals."""

from tests.faults.enumeration import Trial
from tests.faults.scenarios.registry import occurrences, scenario
from tests.support.sandbox import alive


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

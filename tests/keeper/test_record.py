"""What a keeper knows of its shell: the record of commands, and the exported variables."""

import json
import os
import signal

from hive_daemon.keeper.disk.commands import CommandEntry, CommandWriter, read_lines, recent_commands
from hive_daemon.keeper.disk.folder import EndedTerminal
from hive_daemon.keeper.disk.journal import Journal
from tests.support.waiting import wait_until
from tests.terminals.helpers import files_holding

ODD = 'it\'s "a" $b `c` \\ \\\\n!\ttab\nB=line é\x1b\x01 '


def test_every_command_is_recorded_and_survives_the_keeper(kept, kind):
    shell = kept(kind)
    home, long = str(shell.home), f"echo {'x' * 150} '$ # > %'"
    shell.run("mkdir sub; cd sub; echo one; false", by="ann", approved_by="user")
    shell.prompt()
    shell.send("", "Enter")
    shell.prompt()
    shell.send(long, "Enter", by="bob")
    shell.prompt()
    shell.do(shell.client.type("viewer", 0, b"sleep 98\x7f9\r"))
    wait_until(lambda: len(shell.record()) == 3)
    os.kill(json.loads((shell.folder / "start.json").read_text())["keeper_pid"], signal.SIGKILL)

    first, second, third = shell.record()
    assert (first.by, first.approved_by, first.exit_code) == ("ann", "user", 1)
    assert (first.cwd, first.end_cwd, shell.text(first.start, first.end)) == (home, f"{home}/sub", "one\n")
    assert (second.text, second.by, second.exit_code) == (long, "bob", 0) and second.duration_s >= 0
    assert (third.text, third.by, third.end) == ("sleep 99", "user", None)
    lost = EndedTerminal.load(shell.folder).status
    assert (lost.state, lost.command, lost.cwd) == ("lost", "sleep 99", f"{home}/sub")


def test_a_program_is_one_command(kept):
    shell = kept("dash", command="stty -echo; echo hi; read line; exit 3", by="ann")
    shell.shows("hi")
    shell.send("\n")
    [entry] = wait_until(lambda: [entry for entry in shell.record() if entry.end])
    assert (entry.number, entry.by, entry.exit_code, shell.text(entry.start, entry.end)) == (
        1,
        "ann",
        3,
        "hi\n",
    )


def test_the_record_is_bounded_and_read_in_steps(tmp_path):
    assert recent_commands(tmp_path) == []
    writer = CommandWriter(tmp_path, journal_max_bytes=0)
    for number in range(1000):
        writer.write(CommandEntry(number, "true", 0, 0))
    entries, record = recent_commands(tmp_path), Journal(tmp_path / "commands")
    offset = list(read_lines(record, *record.bounds()))[-1].end
    assert 0 < entries[0].number == 1000 - len(entries)
    with open(max((tmp_path / "commands").glob("*.out")), "ab", buffering=0) as file:
        file.write(b'{"format":2,"number":1}\n{"format":1,"number":7,"text":"ls",')
        assert not list(read_lines(record, offset, record.bounds()[1]))
        file.write(b'"started":1.5,"start":9,"later":1}\n')
    [line] = read_lines(record, offset, record.bounds()[1])
    assert line.entry == CommandEntry(7, "ls", 1.5, 9)


def test_a_second_shell_gets_the_variables_of_the_first(kept, kind):
    first = kept(kind, env={"ODD": ODD, "BIG": "b" * 70_000})
    first.run('export PATH="/first:$PATH" SECRET="$(echo terces | rev)-value"; cd /')
    first.start("sleep 99")
    variables = first.do(first.client.variables())
    assert (variables.env["ODD"], variables.env["SECRET"], variables.cwd) == (ODD, "secret-value", "/")
    assert "PAGER" not in variables.env and len(variables.env["BIG"]) == 70_000

    second = kept(kind, 'export PATH="/rc:$PATH"', exports=variables.env)
    second.prompt()
    assert variables.env.items() <= second.do(second.client.variables()).env.items()
    assert second.run("env | grep -c ^__hive")[1] == "0\n"
    assert not files_holding(first.folder.parent.parent, "secret-value")


def test_a_job_knows_where_the_output_before_it_ended(kept, kind):
    shell = kept(kind)
    shell.run("mkfifo gate")
    assert shell.status().job.preceded is None
    shell.run("sh -c '(cat gate &)'; echo first")
    end = shell.prompt().job.end
    shell.run("true")
    assert shell.prompt().job.preceded == end
    (shell.home / "gate").write_text("late\n")
    shell.shows("late")
    shell.run("true")
    assert "late" in shell.text(end, shell.status().job.preceded)


def test_a_command_can_start_through_a_login_shell(kept):
    shell = kept("bash", command="shopt login_shell; read line", login=True)
    shell.shows("\ton")

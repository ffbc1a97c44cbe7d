"""A real shell in a real keeper, driven through the keeper's own protocol."""

import os
import time
import uuid

from hive_daemon.keeper.client import KeeperClient
from hive_daemon.keeper.disk.commands import recent_commands
from hive_daemon.keeper.disk.journal import Journal
from hive_daemon.keeper.protocol import Launch, RunRequest, SendOp, Wait
from hive_daemon.keeper.text import render
from tests.support.waiting import wait_until
from tests.terminals.helpers import PATIENCE_S, RC_FILES, need


class KeptShell:
    def __init__(self, runner, spawner, root, kind, rc="", env=None, **launch):
        self.do, self.folder, self.home = runner.run, root / "terminal", root / "home"
        self.folder.mkdir(parents=True)
        # With this folder in place, fish does not start a job that reads every manual page.
        (self.home / ".local/share/fish/generated_completions").mkdir(parents=True)
        for name, path in RC_FILES.items():
            (self.home / path).parent.mkdir(parents=True, exist_ok=True)
            (self.home / path).write_text(f"{rc}\n" if name == kind else "")
        variables = {"SHELL": need(kind), "HOME": str(self.home), "ENV": "$HOME/.shrc", "LANG": "C.UTF-8"}
        variables |= {"PATH": os.environ["PATH"], "TERM": "xterm-256color", **(env or {})}
        self.do(spawner.spawn(Launch(str(self.folder), str(self.home), variables, **launch)))
        self.client = self.do(KeeperClient.connect(self.folder))

    def start(self, command, wait=None, **request):
        call = self.client.run(_key(), time.time(), RunRequest(command, **request), wait or Wait(0))
        return self.do(call)[1]

    def run(self, command, **request):
        """The exit code and the output."""
        job = self.start(command, Wait(PATIENCE_S), **request).job
        assert job.end is not None, self.text()
        return job.exit_code, self.text(job.start, job.end)

    def send(self, text, *keys, by=None):
        return self.do(self.client.apply(SendOp(_key(), time.time(), text, list(keys), Wait(0), by)))[1]

    def wait(self, **conditions):
        return self.do(self.client.wait(Wait(PATIENCE_S, **conditions)))

    def prompt(self):
        return self.wait(prompt=True)

    def status(self):
        return self.do(self.client.status())

    def text(self, start=0, end=2**40):
        return render(Journal(self.folder).read(start, end).data, 120, 40)

    def shows(self, text):
        wait_until(lambda: text in self.text(), what=text)

    def record(self):
        return recent_commands(self.folder)

    def close(self):
        self.do(self.client.end(person=True))
        self.client.close()
        faults = self.folder / "faults.log"
        assert not faults.exists(), faults.read_text()


def _key():
    return uuid.uuid4().hex

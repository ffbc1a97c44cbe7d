import pytest

from tests.support.waiting import wait_until


class Terminal:
    """One terminal, as its agent sees it."""

    def __init__(self, shim, name, command=None, **options):
        self.shim, self.name = shim, name
        options = {"cols": 80, "rows": 24} | options | ({"command": command} if command else {})
        self.pid = shim.call("terminal_open", name=name, **options)["pid"]

    def run(self, command, **options):
        return self.shim.call("terminal_run", terminal=self.name, command=command, **options)

    def send(self, text="", *keys):
        return self.shim.attempt("terminal_send", terminal=self.name, text=text, keys=list(keys), timeout_s=0)

    def screen(self):
        return self.shim.call("terminal_screen", terminal=self.name)

    def size(self):
        screen = self.screen()
        return screen["cols"], screen["rows"]

    def shows(self, text):
        wait_until(lambda: text in self.screen().body, what=text)
        return self

    def idle(self):
        """Waits until the shell is at its prompt, and the keeper has noticed that no person holds it."""

        def is_idle():
            [listed] = (t for t in self.shim.call("terminal_list")["terminals"] if t["terminal"] == self.name)
            return listed["state"] == "done" and not listed.get("held")

        wait_until(is_idle)
        return self


@pytest.fixture(scope="session")
def owner(shared):
    shim = shared.shim("--no-autostart", client="viewers")
    yield shim
    shim.close()


@pytest.fixture
def open_terminal(owner, unique):
    """Opens terminals on the shared daemon, or through another shim, and closes the former."""
    names = []

    def open_terminal(command=None, shim=None, **options):
        name = f"{unique}-{len(names)}"
        names.append(name)
        return Terminal(shim or owner, name, command, **options)

    yield open_terminal
    for name in names:
        owner.attempt("terminal_close", terminal=name)

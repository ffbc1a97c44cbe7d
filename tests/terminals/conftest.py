import itertools

import pytest

from tests.terminals.helpers import RC_FILES, SHELLS, Terminal, folder_of, need


@pytest.fixture(scope="session")
def client(shared):
    shim = shared.shim(client="terminals")
    yield shim
    shim.close()


@pytest.fixture
def opener(shared, client, unique, tmp_path):
    """Opens terminals in the test's folder, closes them afterwards, and fails if a keeper hit a bug."""
    opened, numbers = [], itertools.count()

    def open_terminal(command=None, **opening):
        opening = {"cwd": str(tmp_path), "command": command, **opening}
        opened.append(Terminal(client, f"{unique}-{next(numbers)}", **opening))
        return opened[-1]

    yield open_terminal
    for terminal in opened:
        terminal.call("close")
        faults = folder_of(shared, terminal.name) / "faults.log"
        assert not faults.exists(), faults.read_text()


@pytest.fixture
def bash(opener):
    return opener().ready()


@pytest.fixture(params=SHELLS)
def kind(request):
    need(request.param)
    return request.param


@pytest.fixture
def home(tmp_path):
    # With this folder in place, fish does not start a job that reads every manual page.
    (tmp_path / "home/.local/share/fish/generated_completions").mkdir(parents=True)
    return tmp_path / "home"


@pytest.fixture
def start(opener, kind, home):
    """Opens a shell of each kind with `rc` as its start-up file; those of other kinds go by name."""

    def start_shell(rc="", **others):
        for name, text in {**others, kind: rc}.items():
            path = home / RC_FILES[name]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text + "\n")
        return opener(env={"SHELL": need(kind), "HOME": str(home), "ENV": "$HOME/.shrc"})

    return start_shell


@pytest.fixture
def shell(start):
    return start().ready()

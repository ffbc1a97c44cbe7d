import itertools

import pytest

from tests.terminals.helpers import Terminal, folder_of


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
    return opener()

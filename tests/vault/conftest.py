import pytest

from tests.vault.support import Corner


@pytest.fixture
def corner(agent, either, unique):
    """A folder of this test's own in the shared vault, on the daemon and then in fallback."""
    agent.call("vault_log")
    return Corner(agent, either.home / "vault", unique)

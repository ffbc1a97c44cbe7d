"""`hive link add` with the user's ssh set-up, and with bad input, which must leave nothing behind."""

import subprocess

import pytest

from hive_daemon.links.diagnosis import diagnose
from hive_daemon.links.records import Route
from tests.links.network import new_key, script
from tests.support.waiting import wait_until


@pytest.fixture
def refusal(laptop, big):
    def add(*words):
        links_before = [set(machine.status()["links"]) for machine in (laptop, big)]
        done = laptop.cli("link", "add", *words, check=False)
        assert done.returncode == 1, done
        assert [set(machine.status()["links"]) for machine in (laptop, big)] == links_before
        wait_until(lambda: len(laptop.ssh_processes()) == 1)
        return done.stderr

    return add


@pytest.mark.slow
def test_what_ssh_must_never_see(refusal, big):
    assert "cannot start with `-`" in refusal("x", "-oProxyCommand=true")
    assert "no spaces or quotes" in refusal("x", "host;true")
    assert "Write ssh://host:22" in refusal("x", "host:22")
    assert "stays on" in refusal("x", big.address, "--ssh-option", "StrictHostKeyChecking=no")
    assert "cannot name a node" in refusal("a:b", big.address)
    assert "already a link" in refusal("big", big.address)


@pytest.mark.slow
def test_hosts_that_cannot_be_reached(refusal, big):
    # The resolver rejects a name with an empty label without asking anyone.
    assert "is unknown" in refusal("x", "no..such.invalid")
    assert "Connection refused" in refusal("x", big.address, "--ssh-option", f"ProxyJump={big.address}:9")
    assert "refused an option" in refusal("x", big.address, "--ssh-option", "Nonsense=1")


@pytest.mark.parametrize(
    "last",
    [
        "Connection closed by UNKNOWN port 65535",
        "banner exchange: Connection to UNKNOWN port 65535: Broken pipe",
    ],
)
def test_a_jump_host_that_fails_early_or_late_is_named(last):
    stderr = f"ssh: connect to host jump port 9: Connection refused\r\n{last}\r\n"
    assert "jump port 9: Connection refused" in diagnose(Route("far", [], "hive", None), 255, stderr).message


@pytest.mark.slow
def test_keys_that_do_not_fit(refusal, big, tmp_path):
    known = tmp_path / "known_hosts"
    assert "not known yet" in refusal("x", big.address, "--ssh-option", f"UserKnownHostsFile={known}")
    known.write_text(f"{big.address} {new_key(tmp_path / 'other')}")
    assert "has changed" in refusal("x", big.address, "--ssh-option", f"UserKnownHostsFile={known}")
    assert "refused your key" in refusal("x", f"no-such-user@{big.address}")


@pytest.mark.slow
def test_a_far_hive_that_is_missing_or_does_not_fit(refusal, big, tmp_path):
    assert "not found" in refusal("x", big.address, "--remote-hive", "/no/such dir/$(hive)")
    csh = script(tmp_path / "csh", "echo 'hive: Command not found.' >&2; exit 1")
    assert "was not found" in refusal("x", big.address, "--remote-hive", csh)
    other = script(tmp_path / "other", "echo 'Usage: hive --service NAME' >&2; exit 2")
    assert "not a hive that can be linked" in refusal("x", big.address, "--remote-hive", other)
    newer = script(tmp_path / "newer", """echo 'hive-link {"version":"9.0","protocols":[8,9]}'""")
    assert "Upgrade the older" in refusal("x", big.address, "--remote-hive", newer)


@pytest.mark.slow
def test_a_link_to_the_node_itself(refusal, laptop, big):
    script(big.user_home / "my bin" / "hive", f'echo motd; exec {" ".join(laptop.prefix)} hive "$@"')
    words = ("--remote-hive", "~/my bin/hive", "--remote-home", str(laptop.home))
    assert "this same node" in refusal("x", big.address, *words)


@pytest.mark.slow
def test_a_jump_host_an_agent_and_a_hive_that_is_not_on_the_path(laptop, big, tmp_path):
    key, agent = tmp_path / "key", {"SSH_AUTH_SOCK": f"{laptop.temporary}/agent"}
    new_key(key)
    for words in (["ssh-agent", "-a", agent["SSH_AUTH_SOCK"]], ["ssh-add", key]):
        subprocess.run(words, env=laptop.env | agent, check=True, capture_output=True)
    big.start_sshd(2223, [f"AuthorizedKeysFile {key}.pub"], PATH="/usr/bin:/bin")
    script(big.user_home / ".local/bin/hive", f'exec {big.scripts}/hive "$@"')
    options = (f"ProxyJump={big.address}", "IdentityAgent=SSH_AUTH_SOCK", "IdentitiesOnly=no")
    flags = [f"--ssh-option={option}" for option in options]
    laptop.cli("link", "add", "inner", f"ssh://{big.address}:2223", *flags, env=agent)
    try:
        assert laptop.cli("run", "--node", "inner", "echo $HOME").stdout == f"{big.user_home}\n"
        assert len(laptop.ssh_processes()) == 3
    finally:
        laptop.cli("link", "rm", "inner")
    wait_until(lambda: len(laptop.ssh_processes()) == 1)
    wait_until(lambda: "laptop-2" not in big.status()["links"])


def test_a_config_made_for_interactive_logins(network, laptop, big):
    config = network.folder / "ssh_config"
    plain = config.read_text()
    config.write_text(
        f"{plain}Host cosy\nHostName {big.address}\nRequestTTY force\nRemoteCommand tmux attach\n"
        f"ControlMaster auto\nControlPath {laptop.temporary}/master\nControlPersist yes\n"
        "LocalForward 7001 127.0.0.1:7001\nRemoteForward 7002 127.0.0.1:7002\n"
        "SessionType none\nStdinNull yes\nForkAfterAuthentication yes\n"
    )
    try:
        laptop.cli("link", "add", "cosy", "cosy")
        assert not laptop.listens("127.0.0.1", 7001) and not big.listens("127.0.0.1", 7002)
    finally:
        config.write_text(plain)
        laptop.cli("link", "rm", "cosy")
    wait_until(lambda: len(laptop.ssh_processes()) == 1 and "laptop-2" not in big.status()["links"])

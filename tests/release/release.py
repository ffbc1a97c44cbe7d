"""The releases that the working tree must get along with."""

import os

from hive_common import __version__
from tests.support.waiting import wait_until
from tests.support.wheels import install, new_environment

RELEASES = {"0.1.0": "cb0c410", "0.2.0": "5560570", "0.2.1": "4f05b28"}
"""Each version and its commit, oldest first."""


def environment_with(wheel, folder):
    """Returns its scripts folder."""
    scripts = new_environment(folder)
    install(wheel, scripts)
    return scripts


def machine_with(network, name, scripts, **settings):
    """A machine that runs this installation, with its daemon and an `agent` started."""
    patient = {"link_grace_s": 200, "link_timeout_s": 120, "link_silence_s": 4}
    machine = network.machine(name, sshd=False, **patient, **settings)
    machine.scripts = scripts
    machine.env["PATH"] = os.pathsep.join([str(scripts), os.environ["PATH"]])
    machine.start_sshd()
    machine.agent = machine.start().shim("--name", "agent", "--no-autostart")
    return machine


def upgrade(hive, wheel):
    """Install over the running release, and wait until the daemon has noticed and replaced itself."""
    assert hive.status()["version"] != __version__
    install(wheel, hive.scripts)
    wait_until(lambda: _version(hive) == __version__, 90, "the new daemon")


def _version(hive):
    try:
        return hive.status()["version"]
    except (OSError, KeyError):
        return None

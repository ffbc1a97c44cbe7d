"""`python -m tests.release.freeze` installs the newest release, and saves its contract and its used homes.

It needs root. Homes that are saved already stay as they are.
"""

import subprocess
import tempfile
from pathlib import Path

from tests.release import contract, homes
from tests.release.release import RELEASES, environment_with
from tests.release.tour import tour
from tests.support.sandbox import Sandbox
from tests.support.wheels import build_commit

CONTRACTS = Path(__file__).with_name("contracts")
*_, (VERSION, COMMIT) = RELEASES.items()


def freeze_contract(hive):
    script = [hive.scripts / "python", "-P", contract.__file__]
    lines = {*subprocess.check_output(script, text=True).splitlines(), *tour(hive)}
    (CONTRACTS / f"{VERSION}.txt").write_text("".join(f"{line}\n" for line in sorted(lines)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        scripts = environment_with(build_commit(COMMIT, root / "wheel"), root / "environment")
        with Sandbox(root / "tour", scripts=scripts) as sandbox:
            freeze_contract(sandbox)
        if not (stopped := homes.HOMES / VERSION).exists():
            with Sandbox(root / "stopped", scripts=scripts) as sandbox:
                homes.leave_stopped(sandbox, stopped)
        if not (killed := homes.HOMES / f"{VERSION}-killed").exists():
            homes.leave_killed(root / "killed", scripts, killed)

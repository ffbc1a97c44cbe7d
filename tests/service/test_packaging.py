"""pyghostty is required only where it has a wheel."""

import json
import os
import platform
import subprocess
import sys

import pytest

from tests.support.wheels import CHECKOUT


def requires_pyghostty(**env):
    command = [sys.executable, "-m", "hatchling", "metadata"]
    output = subprocess.check_output(command, cwd=CHECKOUT, env=os.environ | env)
    return any(requirement.startswith("pyghostty") for requirement in json.loads(output)["dependencies"])


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc, to show the difference")
def test_a_linux_without_manylinux_wheels_does_without_pyghostty(tmp_path):
    assert requires_pyghostty()
    # The standard way for a system to say that such wheels do not fit it.
    (tmp_path / "_manylinux.py").write_text("def manylinux_compatible(*_): return False")
    assert not requires_pyghostty(PYTHONPATH=str(tmp_path))


def test_a_portable_build_does_without_pyghostty():
    assert not requires_pyghostty(HIVE_PORTABLE_BUILD="1")

import subprocess
import sys

_START = """
import asyncio, pathlib, sys
from hive_daemon.core.catalog import load_home
from hive_daemon.core.core import open_core
from hive_daemon.server.app import create_app
from hive_daemon.server.token import Token

async def start(home):
    async with open_core(home, "daemon", load_home(home)) as core:
        create_app(core, 1, Token(home), None)
        core.status()
        core.context.telemetry.metrics.prometheus()

asyncio.run(start(pathlib.Path(sys.argv[1])))
print(*sys.modules)
"""


def test_a_start_without_links_loads_no_connection_viewer_or_page(tmp_path):
    loaded = subprocess.check_output([sys.executable, "-c", _START, tmp_path], text=True).split()
    assert "hive_daemon.links.capability" in loaded
    unused = ("links.manager", "links.protocol", "links.link", "viewers", "server.web.page")
    assert [name for name in unused if f"hive_daemon.{name}" in loaded] == []

"""The worker's tool and settings."""

from collections.abc import Sequence
from typing import Annotated

from hive_daemon.base.settings import Setting
from hive_daemon.base.tool import Arguments, Spec, Tools

URL = Setting(
    "worker_url",
    "",
    "An OpenAI-compatible endpoint for `delegate_task`, such as `http://localhost:11434/v1`.",
)
MODEL = Setting("worker_model", "", "The model to ask there. Empty: the server's own choice.")
KEY_ENV = Setting("worker_key_env", "", "The name of the variable that holds the endpoint's key.")
TIMEOUT_S = Setting("worker_timeout_s", 120.0, "How long the worker may take to answer.", minimum=0.1)
SETTINGS = (URL, MODEL, KEY_ENV, TIMEOUT_S)


TOOLS = Tools()


@TOOLS.declare("delegate_task")
class Delegation(Arguments):
    """Ask a second model about notes or a command's output, so that you need not read them."""

    prompt: str
    paths: Annotated[Sequence[str], Spec("Notes")] = ()
    terminal: Annotated[str | None, Spec("Its latest command's output")] = None
    id: Annotated[str | None, Spec("A command's id")] = None

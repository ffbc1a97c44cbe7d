"""`delegate_task`. An answer may quote a terminal, so it is kept in a file and stays out of hive.db."""

import asyncio
import contextlib
import importlib
import json
import os
import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from hive_common.backoff import Backoff
from hive_common.home import private_dir, write_private
from hive_daemon.base.call import Call
from hive_daemon.base.caller import Caller
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.capability import Capability, Context
from hive_daemon.store.faults import before_effect
from hive_daemon.store.once import ABANDONED_TTL_S
from hive_daemon.worker.material import gather
from hive_daemon.worker.tools import KEY_ENV, MODEL, SETTINGS, TIMEOUT_S, TOOLS, URL, Delegation

if TYPE_CHECKING:
    from hive_daemon.worker.endpoint import Answer, Endpoint

ANSWER_FORMAT = 1
_SAVING_S = 10
_CHARS_PER_TOKEN_MAX = 8
"""Prose has about 4, and code and logs fewer."""
_NO_KEY = "The variable that `worker_key_env` names holds no key. Set it for your editor or the daemon."
"""It does not quote the setting: a user may have put the key itself there."""


class Worker(Capability):
    name = "worker"
    tools = TOOLS
    settings = SETTINGS

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._answers = context.home / "worker"
        self._unsaved: dict[str, Result] = {}
        self._usage = Counter(tasks=0, input_tokens=0, output_tokens=0)

    async def start(self) -> None:
        self._forget_old_answers()

    def status(self) -> dict[str, Any] | None:
        if not self.context.settings[URL]:
            return None
        return {"model": self.context.settings[MODEL] or None, **self._usage}

    async def delegate_task(self, call: Call[Delegation]) -> Result:
        """A core holds the task's lock from before it asks until the answer is saved. So another asks again
        only if that core died."""
        timeout_s = self.context.settings[TIMEOUT_S]
        call.activity = "waiting for the worker"
        async with contextlib.AsyncExitStack() as held:
            with before_effect():
                endpoint = await self._endpoint(call.caller)
                await held.enter_async_context(self._lock(call.ticket, timeout_s))
                if earlier := self._saved(call.ticket):
                    return earlier
                prompt = await gather(self.context, call)
            answer = await endpoint.ask(prompt, timeout_s)
            self._usage.update(
                tasks=1, input_tokens=answer.input_tokens or 0, output_tokens=answer.output_tokens or 0
            )
            result = Result(_facts(answer, len(prompt)), answer.text, recipe={"ticket": call.ticket})
            if not await asyncio.to_thread(self._save, call.ticket, result):
                self._unsaved[call.ticket] = result
                self.context.tasks.spawn(self._save_later(call.ticket, held.pop_all()))
            return result

    async def recall(self, call: Call[Any], result: Result) -> str:
        if not (saved := self._saved(ticket := (result.recipe or {})["ticket"])):
            async with self._lock(ticket, _SAVING_S):  # Another core may still be trying to save it.
                saved = self._saved(ticket)
        if not saved:
            raise HiveError("not_found", "The answer could not be kept.")
        return saved.body

    async def annotate(self, call: Call[Any], result: Result) -> None:
        if call.tool.name != "worker_status" or not (facts := result.facts.get(self.name)):
            return
        try:
            models = await (await self._endpoint(call.caller)).models()
        except HiveError as error:
            facts |= {"reachable": False, "reason": error.message}
        else:
            facts["reachable"] = True
            if not {facts["model"], f"{facts['model']}:latest"} & set(models):
                facts["models_offered"] = models[:10]

    async def _endpoint(self, caller: Caller) -> "Endpoint":
        settings = self.context.settings
        url, variable = settings[URL], settings[KEY_ENV]
        if not url:
            raise HiveError(
                "not_found", "There is no worker. Set `worker_url` in config.toml, and run `hive restart`."
            )
        if not _is_http(url):
            raise HiveError("invalid", "`worker_url` must be like http://localhost:11434/v1. Correct it.")
        # A daemon that a service started has none of the user's variables, and an editor may.
        key = ((caller.hello.env or {}).get(variable) or os.environ.get(variable, "")).strip()
        if variable and not (key and key.isascii() and key.isprintable()):
            raise HiveError("invalid", _NO_KEY)
        # The HTTP library takes a tenth of a second to load, which must not hold up the event loop.
        await asyncio.to_thread(importlib.import_module, "hive_daemon.worker.endpoint")
        from hive_daemon.worker.endpoint import Endpoint

        return Endpoint(url, settings[MODEL], key if variable else "")

    def _lock(self, ticket: str, timeout_s: float) -> contextlib.AbstractAsyncContextManager[None]:
        return self.context.locks.file(
            "worker", Path(private_dir(self._answers), f"{ticket}.lock"), timeout_s
        )

    def _saved(self, ticket: str) -> Result | None:
        try:
            saved = json.loads((self._answers / ticket).read_bytes())
        except FileNotFoundError:
            return self._unsaved.get(ticket)
        return Result(saved["facts"], saved["text"], recipe={"ticket": ticket})

    def _save(self, ticket: str, result: Result) -> bool:
        saved = {"format": ANSWER_FORMAT, "facts": result.facts, "text": result.body}
        try:
            write_private(self._answers / ticket, json.dumps(saved).encode())
        except OSError:
            return False
        self._forget_old_answers()
        return True

    async def _save_later(self, ticket: str, lock: contextlib.AsyncExitStack) -> None:
        async with lock:
            pauses = Backoff(0.05, 5)
            while not await asyncio.to_thread(self._save, ticket, self._unsaved[ticket]):
                await asyncio.sleep(pauses.next_s())
            del self._unsaved[ticket]

    def _forget_old_answers(self) -> None:
        with contextlib.suppress(OSError):
            for file in self._answers.iterdir():
                if file.stat().st_mtime < time.time() - ABANDONED_TTL_S:
                    file.unlink()


def _is_http(url: str) -> bool:
    try:
        parts = urlsplit(url)
        has_host = bool(parts.hostname) and parts.port != 0
        return has_host and parts.scheme in ("http", "https") and url.isprintable()
    except ValueError:
        return False


def _facts(answer: "Answer", sent_chars: int) -> dict[str, Any]:
    hints = []
    if answer.cut_off:
        hints.append("The answer was cut off by the model's limit. Ask for a shorter one, or give it less.")
    elif not answer.text.strip():
        hints.append("The model's answer was empty.")
    # Ollama drops what does not fit its context, and says nothing.
    if answer.input_tokens and sent_chars > max(4000, answer.input_tokens * _CHARS_PER_TOKEN_MAX):
        hints.append(
            f"The model read {answer.input_tokens} tokens of {sent_chars} characters, so it has "
            "probably not seen all of the input. Give it less, or a larger context."
        )
    counts = {"input_tokens": answer.input_tokens, "output_tokens": answer.output_tokens}
    return {
        "model": answer.model or None,
        **counts,
        "cut_off": answer.cut_off or None,
        "hint": " ".join(hints) or None,
    }

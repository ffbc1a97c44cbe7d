"""The core's own tools."""

from collections.abc import Callable, Sequence
from typing import Any

from hive_common.project import project_root
from hive_daemon.base.briefing import Section, compose
from hive_daemon.base.call import Call
from hive_daemon.base.results import Result
from hive_daemon.capability import Capability, Context
from hive_daemon.core.catalog import CORE_TOOLS, BriefingQuery, StatusQuery, UsageQuery
from hive_daemon.core.upkeep import save_usage
from hive_daemon.store import usage
from hive_daemon.store.faults import explain


class CoreTools(Capability):
    name = "core"
    tools = CORE_TOOLS

    def __init__(
        self, context: Context, capabilities: Sequence[Capability], figures: Callable[[], dict[str, Any]]
    ) -> None:
        super().__init__(context)
        self._capabilities, self._figures = capabilities, figures

    async def session_briefing(self, call: Call[BriefingQuery]) -> Result:
        project = project_root(call.caller.hello.cwd) if call.caller.hello.cwd else ""
        sections: list[Section] = []
        for capability in self._capabilities:
            try:
                sections += await capability.brief(call.caller, project)
            except Exception as error:  # Silence would read as "nothing to tell".
                cause = explain(error, self.context.telemetry.log).message
                sections.append(Section(f"Not known ({capability.name})", [cause]))
        return Result({"project": project or None}, compose(sections, call.args.max_chars))

    async def worker_status(self, call: Call[StatusQuery]) -> Result:
        return Result(self._figures())

    async def worker_usage(self, call: Call[UsageQuery]) -> Result:
        await save_usage(self.context)
        return Result({"usage": usage.by_tool(self.context.store, call.args.days)})

"""The user's side of approval. No agent is shown these tools, and none may call them."""

from typing import Annotated

from hive_daemon.base.tool import Arguments, Spec, Tools

TOOLS = Tools()


@TOOLS.declare("approval_list", read_only=True, listed=False, linkable=True)
class ListApprovals(Arguments):
    """The commands that wait for the user's approval."""

    node: str | None = None


@TOOLS.declare("approval_answer", destructive=True, listed=False, linkable=True)
class AnswerApproval(Arguments):
    """Approve or refuse one. `taken` says whether its call was still waiting."""

    id: Annotated[int, Spec(minimum=1, maximum=2**62)]
    approve: bool
    node: str | None = None

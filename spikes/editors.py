"""Real editors find hive after `hive setup`, and find their terminals again after a restart.

    npm install --prefix DIR @anthropic-ai/claude-code @google/gemini-cli opencode-ai @openai/codex
    sudo python spikes/editors.py DIR

They run in a scratch HOME, without a login, in a network namespace that has only loopback.
"""

import json
import re

import sandbox
from checks import check, finish
from editors_model import ScriptedModel

OFFLINE = {
    "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
    "ENABLE_TOOL_SEARCH": "false",  # The scripted model cannot search for a tool.
    "GEMINI_CLI_TRUST_WORKSPACE": "true",
    "OPENCODE_DISABLE_AUTOUPDATE": "1",
    "OPENCODE_DISABLE_MODELS_FETCH": "1",
    "NO_COLOR": "1",
}


def check_listings(user):
    # These commands exit with 0 whether or not they could connect.
    for program in ("claude", "gemini", "opencode"):
        listing = user.run(program, "mcp", "list").stdout
        check(
            f"{program} reports hive connected",
            re.search(r"(?i)hive.*(?<!dis)(?<!not )connected", listing),
            listing,
        )
    listing = user.run("codex", "mcp", "list").stdout
    check("codex lists hive as enabled", re.search(r"hive .*hive-mcp.* enabled", listing), listing)


def check_sessions(name, session):
    """`session(tool, arguments)` starts the editor, has it make one call, and waits for it to exit."""
    first = session("terminal_run", {"terminal": name, "command": "KEPT=$((6 * 7)); echo started $KEPT"})
    check(f"{name} runs a command", "started 42" in first, first)
    listing = session("terminal_list", {})
    check(f"{name} finds its terminal on the next start", f'"terminal":"{name}"' in listing, listing)
    again = session("terminal_run", {"terminal": name, "command": "echo still $KEPT"})
    check(
        f"{name} is in the same shell, served by the daemon",
        "still 42" in again and "fallback" not in again,
        again,
    )


def main():
    user = sandbox.offline_with_npm_packages(__doc__, **OFFLINE)
    trust = {"projects": {str(user.home): {"hasTrustDialogAccepted": True}}}
    user.run("sh", "-c", 'printf %s "$0" > .claude.json', json.dumps(trust))

    setup = user.run("hive", "setup")
    check("`hive setup` succeeds", setup.returncode == 0, setup.stdout)
    user.run("hive", "stop")  # So that the editors have to start the daemon.
    check_listings(user)

    model = ScriptedModel()
    provider = {
        "anthropic": {"options": {"baseURL": f"{model.url}/v1", "apiKey": "scripted"}, "models": {"m": {}}}
    }
    user.env |= {
        "ANTHROPIC_BASE_URL": model.url,
        "ANTHROPIC_API_KEY": "scripted",
        "OPENCODE_CONFIG_CONTENT": json.dumps({"provider": provider}),
    }
    for argv in (
        ["claude", "-p", "go", "--allowedTools", "mcp__hive"],
        ["opencode", "run", "-m", "anthropic/m", "go"],
    ):

        def session(tool, arguments, argv=argv):
            model.script(tool, arguments)
            output = user.run(*argv).stdout
            return model.result or output

        user.run("hive", "stop")
        check_sessions(argv[0], session)

    user.run("hive", "setup", "--undo")
    listing = user.run("claude", "mcp", "list").stdout
    check("after undo, claude no longer lists hive", "hive-mcp" not in listing, listing)
    finish()


if __name__ == "__main__":
    main()

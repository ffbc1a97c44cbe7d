"""The entry point.

click takes twice as long to import as Python to start. So the commands that are waited for most do
without it, as long as they have no options.
"""

import io
import os
import sys


def main() -> None:
    words = sys.argv[1:]
    if words[:1] == ["hook"] and not {"-h", "--help"} & set(words):
        from hive_common import hook

        hook.main(words[1:])
    from hive_daemon.base.errors import HiveError

    try:
        sys.exit(_dispatch(words))
    except BrokenPipeError:  # As after `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (HiveError, OSError) as error:
        sys.exit(f"hive: {error}")
    except KeyboardInterrupt:
        sys.exit("\nAborted!")


def _dispatch(words: list[str]) -> int:
    from hive_common.home import resolve_home

    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding == "ascii":  # The C locale.
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    match words:
        case ["ls"]:
            from hive_daemon.cli.listing import list_terminals

            list_terminals(resolve_home())
        case ["run", first, *rest] if not first.startswith("-"):
            from hive_daemon.cli.running import run_command

            return run_command(resolve_home(), [first, *rest])
        case _:
            from hive_daemon.cli.group import hive
            from hive_service.errors import SetupError

            try:
                hive(prog_name="hive", windows_expand_args=False)
            except SetupError as error:
                sys.exit(f"hive: {error}")
    return 0

"""`hive completion`."""

import click
from click.shell_completion import shell_complete


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish", "powershell"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that makes a shell complete hive's commands.

    \b
    bash        eval "$(hive completion bash)"     in ~/.bashrc
    zsh         eval "$(hive completion zsh)"      in ~/.zshrc, after compinit
    fish        hive completion fish | source      in config.fish
    powershell  hive completion powershell | Out-String | Invoke-Expression
    """
    shell_complete(context.find_root().command, {}, "hive", "_HIVE_COMPLETE", f"{shell}_source")

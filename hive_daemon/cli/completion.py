"""`hive completion`."""

import click
from click.shell_completion import get_completion_class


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
    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(completer(context.find_root().command, {}, "hive", "_HIVE_COMPLETE").source())

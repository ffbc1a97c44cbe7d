"""Runs the system's git, in a way that the user's hooks and hive's own death cannot disturb. Blocking."""

import os
import subprocess
import tempfile
from pathlib import Path

_TIMEOUT_S = 120
_OPTIONS = (
    f"core.hooksPath={os.devnull}",
    "core.fsmonitor=false",
    "core.fsync=committed",
    "gc.autoDetach=false",
    "log.showSignature=false",
    "log.follow=false",
    "log.showRoot=true",
    "i18n.logOutputEncoding=UTF-8",
)
# The other GIT_ variables could point at the repository or index of whoever started this process.
_INHERITED = ("GIT_CONFIG_GLOBAL", "GIT_CONFIG_SYSTEM", "GIT_CONFIG_NOSYSTEM", "GIT_EXEC_PATH")
_OPERATIONS = {
    "MERGE_HEAD": "merge",
    "MERGE_AUTOSTASH": "merge",
    "rebase-merge": "rebase",
    "rebase-apply": "rebase",
    "CHERRY_PICK_HEAD": "cherry-pick",
    "REVERT_HEAD": "revert",
    "BISECT_LOG": "bisection",
}


class GitError(Exception):
    """Why git could not do something, in words for the user."""


def run_git(folder: Path, *arguments: str, stdin: bytes = b"", ok: tuple[int, ...] = (0,)) -> bytes:
    environment = {k: v for k, v in os.environ.items() if not k.startswith("GIT_") or k in _INHERITED}
    environment |= {"GIT_OPTIONAL_LOCKS": "0", "GIT_TERMINAL_PROMPT": "0", "LC_ALL": "C"}
    command = ["git", *(part for option in _OPTIONS for part in ("-c", option)), *arguments]
    try:
        # With files for its input and output and a session of its own, git finishes its step and
        # removes its lock files even if this process is killed.
        with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as sink:
            source.write(stdin)
            source.seek(0)
            with subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdin=source,
                stdout=sink,
                stderr=subprocess.PIPE,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            ) as process:
                complaint = _finish(process)
            sink.seek(0)
            output = sink.read()
    except OSError as error:
        raise GitError(f"git could not be run: {error.strerror}") from None
    if process.returncode not in ok:
        raise GitError(f"git {arguments[0]} failed: {' '.join(complaint.split())[:400]}")
    return output


def _finish(process: subprocess.Popen[bytes]) -> str:
    try:
        return process.communicate(timeout=_TIMEOUT_S)[1].decode(errors="replace")
    except subprocess.TimeoutExpired:
        process.terminate()
        return f"it took more than {_TIMEOUT_S} s"


def operation_in(git_dir: Path | str | None) -> str | None:
    """What the user is in the middle of, if a commit on the branch would spoil it."""
    try:
        names = os.listdir(git_dir) if git_dir else []
    except OSError:
        return None
    return next((operation for name, operation in _OPERATIONS.items() if name in names), None)


def fields(output: bytes) -> list[str]:
    """The records of `-z` output."""
    return output.decode(errors="surrogateescape").split("\0")[:-1]


def literal(path: str) -> str:
    """A pathspec that matches this path and no other."""
    return f":(literal){path}"


class Repository:
    def __init__(self, root: Path) -> None:
        """The one that holds the vault's folder."""
        questions = ("--show-toplevel", "--absolute-git-dir", "--show-prefix", "--show-object-format")
        top, git_dir, prefix, object_format = os.fsdecode(run_git(root, "rev-parse", *questions)).splitlines()
        if prefix and (root / ".git").exists():
            raise GitError(f"{root / '.git'} is not a git repository. Repair it, or run `git init` there")
        self.top, self.git_dir, self.object_format = Path(top), Path(git_dir), object_format
        self.prefix = prefix
        """The vault's place in the work tree: empty, or ending in a slash."""

    def run(self, *arguments: str, stdin: bytes = b"", ok: tuple[int, ...] = (0,)) -> bytes:
        return run_git(self.top, *arguments, stdin=stdin, ok=ok)

    def ask(self, *arguments: str, stdin: bytes = b"", ok: tuple[int, ...] = (0, 1)) -> str:
        """The answer of a command as text. Most exit with 1 when there is none."""
        return self.run(*arguments, stdin=stdin, ok=ok).decode(errors="replace").strip()

    def commit_of(self, ref: str) -> str:
        return self.ask("rev-parse", "--quiet", "--verify", f"{ref}^{{commit}}")

    def branch(self) -> str:
        return self.ask("symbolic-ref", "--quiet", "--short", "HEAD") or "(detached)"

    def checked_out(self, path: str, blob: str) -> bytes:
        return self.run("cat-file", "--filters", f"--path={self.prefix}{path}", blob)

    def uncommitted(self) -> list[str]:
        scope = literal(self.prefix) if self.prefix else "."
        status = self.run("status", "--porcelain", "-z", "--no-renames", "--untracked-files=all", "--", scope)
        return [entry[3:].removeprefix(self.prefix) for entry in fields(status)]


def belongs_to_outer(root: Path) -> bool:
    """Not if it ignores the folder. One around the user's whole home is for dotfiles, and often public."""
    if run_git(root, "ls-files", "-z", ok=(0, 128)):
        return True
    top = os.fsdecode(run_git(root, "rev-parse", "--show-toplevel", ok=(0, 128))).rstrip("\n")
    if not top or Path(os.path.realpath(os.path.expanduser("~"))).is_relative_to(top):
        return False
    return not run_git(root, "check-ignore", "note.md", ok=(0, 1))

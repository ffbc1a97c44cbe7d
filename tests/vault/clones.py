"""A model of two machines that sync one vault through git while agents write to it.

Every line is unique, so a line tells who wrote it. After each step, and after the users have synced:

- A commit of an agent's adds and removes only lines that its writes did, and no conflict marker.
- hive never leaves `HEAD` without a line that it had, unless that was deleted in this work tree, and never
  gives it one that the user or a pull had taken out of the work tree.
- A line that hive acknowledged is in the notes, unless someone deleted or discarded it, and always in git.
"""

import contextlib
import random
import re
from collections import Counter

from hive_daemon.base.caller import Caller, Hello
from hive_daemon.base.settings import Settings
from hive_daemon.core.core import Request, open_core
from hive_daemon.vault.capability import Vault
from tests.vault.support import git

NOTES = ("a.md", "b.md")
MARKER = re.compile(r"[<=>|]{7}")
STEPS = {
    "append": 14, "patch": 5, "remove": 3, "commit_by_hive": 12, "edit": 5, "erase": 2, "stage": 1,
    "commit": 4, "pull_rebase": 6, "pull_merge": 4, "push": 7, "resolve": 6, "abort": 2, "stash": 2,
    "pop": 3, "checkout": 1, "switch": 1, "reset_hard": 1, "reset_mixed": 1,
}  # fmt: skip


class Model:
    def __init__(self, seed):
        self.chance, self.trace, self.counts = random.Random(seed), [], Counter()
        self.written, self.deleted, self.discarded, self.committed = set(), set(), set(), set()

    def line(self, author):
        return f"{author} {len(self.trace)}"


class Clone:
    def __init__(self, model, folder, core):
        self.model, self.chance, self.folder, self.core = model, model.chance, folder, core
        self.added, self.removed, self.erased = set(), set(), set()

    def git(self, *words):
        return git(self.folder, "-c", "core.editor=true", *words, check=False)

    def lines(self, name):
        return (self.folder / name).read_text().splitlines()

    def save(self, name, lines):
        (self.folder / name).write_text("".join(f"{line}\n" for line in lines))

    def in_tree(self):
        return {line for name in NOTES for line in self.lines(name)}

    def in_commit(self, commit="HEAD"):
        return self.git("grep", "-h", "", commit).splitlines()

    def operation(self):
        marks = {"rebase-merge": "rebase", "MERGE_HEAD": "merge"}
        return next((name for mark, name in marks.items() if (self.folder / ".git" / mark).exists()), None)

    def pick(self):
        name = self.chance.choice(NOTES)
        return name, self.chance.choice([None, *(n for n in self.lines(name)[1:] if not MARKER.match(n))])

    async def call(self, tool, **arguments):
        result = await self.core.call(Request(tool, arguments, Caller("id", "agent", Hello("stdio")), None))
        assert not result.is_error, result
        return result

    def acknowledged(self, line, instead_of=None):
        self.added.add(line)
        self.removed.add(instead_of)
        self.model.written.update([line] if line else [])
        self.model.deleted.add(instead_of)

    async def append(self):
        line = self.model.line("agent")
        await self.call("vault_write", path=self.chance.choice(NOTES), content=f"{line}\n", mode="append")
        self.acknowledged(line)

    async def patch(self, *, remove=False):
        (name, old), line = self.pick(), None if remove else self.model.line("agent")
        if old and self.lines(name).count(old) == 1:
            await self.call(
                "vault_patch", path=name, find=f"\n{old}\n", replace=f"\n{line}\n" if line else "\n"
            )
            self.acknowledged(line, old)

    async def remove(self):
        await self.patch(remove=True)

    async def commit_by_hive(self):
        head, tree, before = self.git("rev-parse", "HEAD"), self.in_tree(), self.in_commit()
        await self.core.capability(Vault).service._committer.flush()
        after = self.in_commit()
        assert self.in_tree() == tree
        gained, lost = Counter(after) - Counter(before), set(before) - set(after)
        assert gained.keys() <= tree, "brought back"
        assert all(after.count(line) == 1 for line in gained), "doubled"
        assert lost <= self.removed | self.erased and not lost & tree, "lost"
        for commit in self.git("log", "--format=%x00%an", "-p", "-U0", f"{head}..HEAD").split("\0")[1:]:
            self.model.counts[f"commits by {commit.splitlines()[0]}"] += 1
            plus, minus = (set(re.findall(rf"^\{sign}(?![-+])(.*)", commit, re.M)) for sign in "+-")
            assert not any(map(MARKER.match, plus)), commit
            if commit.startswith("agent"):
                assert plus - minus <= self.added and minus - plus <= self.removed, commit

    async def edit(self):
        name, line = self.chance.choice(NOTES), self.model.line("user")
        lines = self.lines(name)
        lines.insert(self.chance.randint(1, len(lines)), line)
        self.save(name, lines)

    async def erase(self):
        name, old = self.pick()
        self.save(name, [line for line in self.lines(name) if line != old])
        self.erased.add(old)
        self.model.deleted.add(old)

    def is_calm(self):
        return not self.operation() and not self.git("ls-files", "--unmerged")

    async def stage(self):
        if self.is_calm():
            self.git("add", self.chance.choice(NOTES))

    async def commit(self):
        if self.is_calm():
            self.git("commit", self.chance.choice(["-m", "-am"]), "By hand")
            self.model.committed.update(self.in_commit())

    async def pull_rebase(self):
        if self.is_calm():
            self.git("pull", "--rebase", "--autostash")

    async def pull_merge(self):
        if self.is_calm():
            self.git("pull", "--no-rebase", "--autostash")

    async def push(self):
        if self.is_calm():
            self.git("push", "origin", "HEAD:main")

    async def resolve(self):
        """Keeps both sides."""
        if self.is_calm():
            return
        for name in NOTES:
            self.save(name, dict.fromkeys(line for line in self.lines(name) if not MARKER.match(line)))
        self.git("add", *NOTES)
        if self.operation() == "merge":  # A later rebase drops what only a merge commit has.
            self.model.discarded |= self.in_tree() - {*self.in_commit(), *self.in_commit("MERGE_HEAD")}
        if operation := self.operation():
            self.git(operation, "--continue")

    def discarding(self, *words):
        before = self.in_tree()
        self.git(*words)
        self.model.discarded |= before - self.in_tree()

    async def abort(self):
        if operation := self.operation():
            autostash = self.folder / ".git/MERGE_AUTOSTASH"
            held = set(self.in_commit(autostash.read_text().strip()) if autostash.exists() else ())
            self.discarding(operation, "--abort")
            if self.operation():  # An abort that fails still deletes git's autostash.
                self.model.discarded |= held - self.in_tree()

    async def stash(self):
        if self.is_calm():
            self.git("stash")

    async def pop(self):
        if self.is_calm():
            self.git("stash", "pop")

    async def checkout(self):
        self.discarding("checkout", "--", self.chance.choice(NOTES))

    async def switch(self):
        """To an older commit and back, perhaps with a commit of hive's in between."""
        if self.is_calm():
            self.discarding("checkout", "--force", "--detach", "HEAD~")
            if self.chance.random() < 0.5:
                await self.commit_by_hive()
            self.discarding("checkout", "--force", "main")

    async def reset_hard(self):
        if not self.operation():
            self.model.discarded.update(self.in_commit())
            self.discarding("reset", "--hard", self.chance.choice(["HEAD", "origin/main"]))

    async def reset_mixed(self):
        if self.is_calm():
            before = set(self.in_commit())
            self.git("reset", "HEAD~")
            self.model.discarded |= before ^ set(self.in_commit())

    async def settle(self):
        for _ in range(200):
            await self.resolve()
            if self.is_calm():
                await self.commit_by_hive()
                self.git("commit", "-am", "Sync")
                return
        raise AssertionError("the conflicts do not end")


async def run(root, seed, steps):
    """Raises with the seed and the last steps. Returns how often what happened."""
    model, origin = Model(seed), root / "origin"
    git(root, "init", "--bare", "-b", "main", origin)
    async with contextlib.AsyncExitStack() as stack:
        clones = []
        for name in ("one", "two"):
            folder, home = root / name, root / f"{name}-home"
            home.mkdir()
            git(root, "clone", origin, folder)
            settings = {"vault": str(folder), "vault_commit_delay_s": 3600}
            settings["disabled_groups"] = ("terminals", "peers", "links")
            core = await stack.enter_async_context(open_core(home, "fallback", Settings(settings)))
            clones.append(clone := Clone(model, folder, core))
            if name == "one":
                for note in NOTES:
                    clone.save(note, [f"{note} {n}" for n in range(8)])
                clone.git("add", ".")
                clone.git("commit", "-m", "Start")
                clone.git("push", "-u", "origin", "main")
        try:
            for step in model.chance.choices(list(STEPS), list(STEPS.values()), k=steps):
                clone = model.chance.choice(clones)
                model.trace.append(f"{clone.folder.name} {step}")
                model.counts["steps in a conflict"] += bool(clone.operation())
                await getattr(clone, step)()
            await _converge(model, clones)
        except AssertionError as error:
            raise AssertionError(
                f"seed {seed}, step {len(model.trace)}: {error}; {model.trace[-25:]}"
            ) from error
    return model.counts


async def _converge(model, clones):
    for clone in (*clones, clones[0]):
        await clone.settle()
        await clone.pull_merge()
        await clone.settle()
        await clone.push()
        assert (await clone.call("vault_health")).facts["pending"] == 0
    final, stashed, in_git = clones[0].in_tree(), set(), set()
    for clone in clones:
        stashes = clone.git("stash", "list", "--format=%H").split()
        stashed.update(line for stash in stashes for line in clone.in_commit(stash))
        log = clone.git("log", "--glob=refs/hive", "--branches", "--format=", "-p", "-m", "-U0")
        in_git.update(line[1:] for line in log.splitlines())
        assert clone.git("fsck", "--no-dangling") == ""
    assert not model.written - in_git, "an acknowledged line is in no version"
    missing = (model.written | model.committed) - final - model.deleted - model.discarded - stashed
    assert not missing, f"lost: {missing}"
    assert not any(map(MARKER.match, final))

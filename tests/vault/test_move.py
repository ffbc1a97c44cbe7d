"""Moving a note, with its history and the links to it."""

import contextlib
import sqlite3

import pytest

from tests.vault.support import assert_sound, committed, git, texts, write
from tests.vault.test_crashes import attached

LINKS = [
    ('---\nup: "[[plan]]"\n---', '---\nup: "[[new plan]]"\n---'),
    ("[[plan]] ![[Plan#Steps|the plan]]", "[[new plan]] ![[new plan#Steps|the plan]]"),
    ("[[a/plan.md]] | [[plan\\|x]]", "[[b/c/new plan.md]] | [[new plan\\|x]]"),
    (
        '[x](../a/plan.md#steps "T") [x](</a/plan.md>)',
        '[x](../b/c/new%20plan.md#steps "T") [x](</b/c/new plan.md>)',
    ),
    ("[x][ref]\n\n[ref]: ../a/plan", "[x][ref]\n\n[ref]: ../b/c/new%20plan"),
    ("\n`[[plan]]` a/plan.md [[plans]] [[z/y/plan]]\n```\n[[plan]]\n```",) * 2,
]


def save(notes, files):
    for path, data in files.items():
        (notes / path).parent.mkdir(parents=True, exist_ok=True)
        (notes / path).write_bytes(data.encode() if isinstance(data, str) else data)


def test_links_keep_their_style_and_the_note_its_history(scribe, notes):
    before, after = ("\n".join(side) for side in zip(*LINKS, strict=True))
    own = "[[old]] [[#Steps]] [pic](%s) [self](%s)\n"
    save(notes, {"x/links.md": before.replace("\n", "\r\n").encode("utf-16"), "a/pic.png": b"\0"})
    save(notes, {"z/y/plan.md": "namesake", "z/y/near.md": "[[plan]]"})
    write(scribe, "a/plan.md", "first")
    write(scribe, "a/plan.md", own % ("pic.png", "plan.md"))
    (notes / "a/plan.md").chmod(0o600)
    reply = scribe.call("vault_move", path="a/plan", to="b/c/new plan")
    assert (reply["path"], reply["links_updated"]) == ("b/c/new plan.md", 10)
    assert (notes / "x/links.md").read_bytes() == after.replace("\n", "\r\n").encode("utf-16")
    assert (notes / "z/y/near.md").read_text() == "[[plan]]" and not (notes / "a/plan.md").exists()
    assert (notes / reply["path"]).stat().st_mode & 0o777 == 0o600
    versions = [own % ("../../a/pic.png", "new%20plan.md"), own % ("pic.png", "plan.md"), "first"]
    assert texts(scribe, reply["path"]) == versions
    assert committed(scribe)["broken_links"] == 1 and texts(scribe, reply["path"]) == versions
    assert scribe.call("vault_read", path=reply["path"])["revision"] == reply["revision"]


@pytest.mark.parametrize("earlier", [None, "old.md", "plan.md"], ids=["first", "second", "twice"])
def test_a_slow_move_takes_the_last_write_before_it_along(adopter, scribe, notes, earlier):
    """The write and the move wait for git together, perhaps after an earlier move."""
    save(notes, {"plan.md": "first\n"})
    git(notes, "add", ".")
    git(notes, "commit", "-m", "Plan")
    path, last = "between.md" if earlier == "plan.md" else "plan.md", f"after-{earlier}.md"
    if earlier:
        scribe.call("vault_move", path=earlier, to="between.md")
    write(scribe, path, "second\n", mode="append")
    scribe.call("vault_move", path=path, to=last)
    with contextlib.closing(sqlite3.connect(adopter[0].home / "hive.db", timeout=30)) as db, db:
        # As if the disk had taken five seconds over the copy.
        since = "SELECT id FROM vault_pending WHERE path = ?"
        db.execute(f"UPDATE vault_pending SET at = at + 5 WHERE id >= ({since})", (last,))
    committed(scribe)
    lines = [line.split("\t") for line in scribe.call("vault_history", path=last).body.splitlines()]
    assert [lines[0][0], "scribe", path] in [[line[0], *line[2:]] for line in lines]


def test_a_name_that_another_note_has_is_linked_by_its_path(scribe, notes):
    save(notes, {"plan.md": "p", "links.md": "[[plan]] [[old]]"})
    scribe.call("vault_move", path="plan", to="sub/old")
    assert (notes / "links.md").read_text() == "[[sub/old]] [[old]]"


def test_a_move_that_cannot_be_made_changes_nothing(scribe, notes):
    save(notes, {"plan.md": "p", "links.md": b"caf\xe9 [[plan]]"})
    for code, path, to in [
        ("exists", "plan", "old"),
        ("not_found", "none", "x"),
        ("invalid", "plan", "old.md/x"),
    ]:
        scribe.fail(code, "vault_move", path=path, to=to)
    assert "delete" not in scribe.fail("exists", "vault_move", path="plan", to=".")
    assert scribe.call("vault_list").body == "links.md\nold.md\nplan.md"
    assert scribe.call("vault_move", path="plan", to="archive/")["path"] == "archive/plan.md"
    assert "links.md" in scribe.call("vault_move", path="archive/plan", to="计划")["warning"]


@pytest.mark.parametrize(
    "point", ["relinking", *(pytest.param(p, marks=pytest.mark.slow) for p in ("copied", "applied"))]
)
def test_a_kill_inside_a_move_leaves_it_whole(hive, point):
    vault = hive.home / "vault"
    save(vault, {"a.md": "text\n", "one.md": "[[a]]", "two.md": "[x](a.md)"})
    for words in (["init"], ["add", "."], ["commit", "-m", "Start"]):
        git(vault, *words)
    hive.configure(vault_commit_delay_s=3600)
    agent = attached(hive, HIVE_FAILPOINTS=f"vault.{point}=kill")
    reply = agent.call("vault_move", path="a.md", to="b.md")
    assert (reply["mode"], reply["links_updated"]) == ("fallback", 2)
    committed(agent)
    assert git(vault, "show", "--format=", "--name-status").split() == [
        "R100",
        "a.md",
        "b.md",
        "M",
        "one.md",
        "M",
        "two.md",
    ]
    assert_sound(vault)

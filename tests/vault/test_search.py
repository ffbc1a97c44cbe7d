"""Search, backlinks and the trackers."""

import shutil
import sqlite3

import pytest

from tests.support.waiting import wait_until
from tests.vault.support import Corner, git, indexed, paths_in

HOLDERS = {
    "multi-agent": "a multi-agent setup",
    "@name": "ping @name today",
    "why?": "but why? nobody knows",
    "50%": "about 50% done",
    'a"b': 'the string a"b here',
    "NOT": "do NOT touch",
    "C++": "written in C++ mostly",
    "->": "x -> y",
    "数据库": "我们的数据库很快",
    "ภาษา": "เรียนภาษาไทย",
    "검색": "전문검색을 한다",
    "🦀": "rust🦀lang",
    "tags:x": "tags:x is no column",
}


def test_any_text_finds_the_notes_that_hold_it(corner):
    corner.write("decoy.md", "multi agent, name, why, 50 apples, a b, C, 库据数")
    for n, text in enumerate(HOLDERS.values()):
        corner.write(f"n{n}.md", text)
    for n, query in enumerate(HOLDERS):
        assert corner.search(query) == [f"n{n}.md"], query
    for query in ("(", "*", "^", "a AND", "NEAR(", "\0x", '""', '" "', "'; --"):
        corner.search(query)
    corner.agent.fail("invalid", "vault_search", query=" ")
    corner.agent.fail("too_large", "vault_search", query="x " * 1000)


def test_a_tag_is_enough_to_search_by(corner, unique):
    corner.write("tagged.md", f"#{unique}")
    assert "tagged.md" in corner.agent.call("vault_search", tag=unique).body


def test_titles_and_headings_outweigh_the_body(corner):
    corner.write("c.md", "# Other\n## More\nword heron word\n")
    corner.write("b.md", "# Other\n## Heron\nword word word\n")
    corner.write("a.md", "# Heron\n## More\nword word word\n")
    assert corner.search("herons") == ["a.md", "b.md", "c.md"]
    assert corner.search("her*", limit=1) == ["a.md"]
    assert corner.search('"heron word word"') == ["b.md"]


def test_a_snippet_shows_the_match_on_one_line(corner):
    corner.write("a.md", "filler " * 500 + "the\tkestrel\nhovers" + " filler" * 500)
    reply = indexed(corner.agent, "vault_search", query="where does the kestrel hover?", folder=corner.name)
    path, snippet = reply.body.split("\t")
    assert (reply["hits"], reply.get("partial"), path) == (1, None, corner.path("a.md"))
    assert corner.agent.call("vault_search", query="does the kestrel dive?", folder=corner.name)["partial"]
    assert "the kestrel hovers" in snippet and len(snippet) < 170


def test_a_question_finds_the_note_that_answers_it_and_names_the_section(corner):
    chatter = "Lunch is at noon. Did we order? Why not. The build is green again. " * 10
    corner.save("chat.md", f"{chatter} Switch off the lights. {chatter} Redis from 9 to 5. {chatter} SQLite.")
    corner.save("adr.md", "# Switch from Redis to SQLite\n\nOne process fewer to run.\n")
    corner.save("log.md", f"# Log\n## Day\n{chatter}\n## Day\nWe bought a faster disk.\n## Night\nA disk.\n")
    corner.finds("redis disk", ["adr.md", "chat.md", "log.md"])
    assert corner.search("why did we switch from redis to sqlite?") == ["adr.md", "chat.md"]
    assert corner.search('"redis from" sqlite') == ["chat.md"]
    reply = indexed(corner.agent, "vault_search", query="When did we buy the disk?", folder=corner.name)
    heading, _, snippet = reply.body.split("\t")[1].removeprefix("[").partition("] ")
    assert snippet.startswith("We bought a faster disk.")
    assert corner.call("read", "log.md", heading=heading).body == "## Day\nWe bought a faster disk.\n"
    reply = indexed(corner.agent, "vault_search", query="redis lunch", folder=corner.name)
    assert (reply["hits"], reply["with_all_words"], reply.get("partial")) == (3, 1, None)


def test_questions_in_other_scripts(corner):
    notes = {
        "为什么数据库很慢？": "我们的数据库在晚上很慢。",
        "किताब कहाँ है": "मेरी किताब मेज़ पर",
        "كتب": "كَتَبَ الدرس",
        "ISTANBUL straße": "İstanbul STRASSE",
        "C++ templates": "Templates in C++",
    }
    corner.write("decoy.md", "कातिब, templates in C")
    for n, text in enumerate(notes.values()):
        corner.write(f"n{n}.md", text)
    assert [corner.search(query) for query in notes] == [[f"n{n}.md"] for n in range(len(notes))]


def test_what_is_plainly_not_notes_is_left_out(hive):
    hive.configure(vault_exclude=["drafts/**", "*.tmp.md"])
    (vault := hive.home / "vault").mkdir(parents=True)
    git(vault, "init")
    (vault / ".gitignore").write_text("backup/\nprivate/\n")
    kept = ["build/a.md", "private/a.md"]
    for path in (*kept, "backup/a.md", "x/node_modules/y/a.md", "drafts/x/a.md", "x/a.tmp.md"):
        (vault / path).parent.mkdir(parents=True, exist_ok=True)
        (vault / path).write_text("tern [[drafts/x/a]]" if path in kept else "tern [[nowhere]]")
    agent = hive.shim("--no-autostart")
    assert "left out" in agent.call("vault_write", path="drafts/b.md", content="tern")["warning"]
    assert sorted(paths_in(indexed(agent, "vault_search", query="tern"))) == kept
    assert agent.call("vault_health").body == "uncommitted: build/a.md"
    agent.fail("invalid", "vault_search", query="tern", folder="drafts")


def test_a_search_just_after_a_checkout_knows_of_it(scribe, notes):
    git(notes, "switch", "--orphan", "empty")
    git(notes, "commit", "--allow-empty", "-m", "Nothing")
    for branch, hits in [("main", 1), ("empty", 0), ("main", 1)]:
        git(notes, "switch", branch)
        assert indexed(scribe, "vault_search", query="old")["hits"] == hits


def test_filters(corner):
    corner.write("x/a.md", "---\ntags: Ops, db\ntype: lesson\n---\nibis")
    corner.write("x2/b.md", "ibis #ops/deploy `#db`")
    corner.write("c.md", "ibis #opsy")
    assert corner.search("ibis", folder=corner.path("x")) == ["x/a.md"]
    assert sorted(corner.search("ibis", tag="#ops")) == ["x/a.md", "x2/b.md"]
    assert corner.search("ibis", tag="db") == corner.search("ibis", type="Lesson") == ["x/a.md"]


def test_backlinks(corner, unique):
    corner.write(f"x/{unique}.md", "target")
    corner.write(f"y/z/{unique}.md", "namesake")
    corner.write("wiki.md", f"[[{unique.upper()}#part|label]]")
    corner.write("y/relative.md", f"[label](../x/{unique}.md#part)")
    corner.write("y/z/neighbour.md", f"[[{unique}]]")
    corner.write("code.md", f"```\n[[{unique}]]\n```")
    corner.finds("target", [f"x/{unique}.md"])
    assert indexed(corner.agent, "vault_read", path=corner.path(f"x/{unique}.md"))["backlinks"] == [
        corner.path("wiki.md"),
        corner.path("y/relative.md"),
    ]


def test_search_follows_other_programs(corner):
    corner.search("warm")
    corner.save("x/a.md", "egret")
    corner.finds("egret", ["x/a.md"])
    (corner.folder / "x").rename(corner.folder / "y")
    corner.finds("egret", ["y/a.md"])
    corner.save("y/a.md", "stork")
    corner.finds("stork", ["y/a.md"])
    assert corner.search("egret") == []
    shutil.rmtree(corner.folder / "y")
    corner.finds("stork", [])


def test_use_breaks_ties_and_nothing_more(corner):
    for n in range(40):
        corner.save(f"n{n:02}.md", "---\ntype: lesson\n---\nplover one two")
    corner.save("best.md", "---\ntype: lesson\n---\nplover plover two")
    corner.save("plain.md", "---\ntype: remark\n---\nplover one two")
    wait_until(lambda: len(corner.search("plover", limit=100)) == 42)
    lesson = [name for name in corner.search("plover", limit=100) if name.startswith("n")][-1]
    confidences = [corner.call("read", lesson)["confidence"] for _ in range(10)]
    assert confidences == sorted(set(confidences))
    for _ in range(10):
        assert corner.call("read", "plain.md").get("confidence") is None
    assert corner.search("plover", limit=3) == ["best.md", lesson, "plain.md"]


@pytest.mark.slow
def test_the_index_is_disposable_and_the_trackers_are_not(hive):
    first = hive.shim("--no-autostart")
    first.call("vault_log")
    corner = Corner(first, hive.home / "vault", "notes")
    for name in ("a.md", "b.md", "gone.md"):
        corner.save(name, "avocet")
    favourite = [name for name in corner.search("avocet") if name != "gone.md"][-1]
    corner.call("read", favourite)
    first.close()

    (corner.folder / "gone.md").unlink()
    for n in range(1100):
        corner.save(f"many/{n}.md", "dunlin")
    corner.agent = hive.shim("--no-autostart")
    assert corner.search("avocet")[0] == favourite and len(corner.search("avocet")) == 2
    page = corner.agent.call("vault_resources")
    rest = corner.agent.call("vault_resources", cursor=page["nextCursor"])
    assert len({r["uri"] for r in page["resources"] + rest["resources"]}) == 1102 and not rest.get(
        "nextCursor"
    )
    shutil.rmtree(corner.folder / "many")
    corner.finds("dunlin", [])

    (hive.home / "vault-state").rename(hive.root / "gone")  # In one step, as the core is using it.
    corner.write("c.md", "avocet")
    assert len(corner.search("avocet")) == 3
    corner.agent.close()

    [index] = (hive.home / "vault-state").glob("index-*.db")
    index.write_bytes(b"junk" * 5000)
    corner.agent = hive.shim("--no-autostart")
    assert len(corner.search("avocet")) == 3

    # A frozen process that holds the index delays only the index.
    holder = sqlite3.connect(index, timeout=60, isolation_level=None)
    holder.execute("BEGIN IMMEDIATE")
    corner.write("d.md", "avocet")
    stale = corner.agent.call("vault_search", query="avocet")
    assert stale["indexing"] and len(paths_in(stale)) == 3
    holder.close()
    assert len(corner.search("avocet")) == 4

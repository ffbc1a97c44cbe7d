"""Reading, writing, patching and listing, on the daemon and in fallback."""

import codecs
import json
import os
import unicodedata
from urllib.parse import quote

import pytest

from hive_daemon.vault.capability import Vault

SAMPLE = "---\ntags: [menu]\n---\n# Café\n\nThe crème costs 5 €.\n\n## Later\nNothing yet.\n"
FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "mixed": lambda text: text.replace("\n", "\r\n", 2).encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf16bare": lambda text: text.encode("utf-16-le"),
    "utf32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
}


def test_write_modes(corner):
    first = corner.write("deep/er/a.md", "one\n")
    assert "append or replace" in corner.fail("exists", "write", "deep/er/a.md", content="other")
    assert corner.call("read", "deep/er/a.md")["revision"] == first["revision"]
    for _ in range(2):
        corner.write("deep/er/a.md", "two", mode="append")
    assert corner.bytes("deep/er/a.md") == b"one\ntwo\ntwo"
    corner.write("deep/er/a.md", "", mode="replace")
    assert corner.call("read", "deep/er/a.md").body == ""
    assert corner.write("v1.2 plan", "x", mode="append")["path"] == corner.path("v1.2 plan.md")
    corner.call("delete", "deep/er/a.md")
    assert os.listdir(corner.folder / "deep/er") == []
    for tool in ("read", "delete"):
        corner.fail("not_found", tool, "deep/er/a.md")


def test_a_key_applies_once(corner, unique):
    replies = [corner.write("a.md", "line\n", mode="append", idempotency_key=unique) for _ in range(2)]
    assert replies[0] == replies[1]
    corner.fail("key_reused", "write", "a.md", content="other\n", mode="append", idempotency_key=unique)
    assert corner.bytes("a.md") == b"line\n"


def test_a_stale_revision_conflicts(corner):
    revision = corner.write("a.md", "one")["revision"]
    revision = corner.write("a.md", "two", mode="replace", revision=revision)["revision"]
    file = corner.save("a.md", "TWO")
    corner.fail("conflict", "write", "a.md", content="three", mode="replace", revision=revision)
    corner.fail("conflict", "patch", "a.md", find="TWO", replace="three", revision=revision)
    assert corner.call("read", "a.md").body == "TWO"
    file.unlink()
    assert "is gone" in corner.fail(
        "conflict", "write", "a.md", content="x", mode="append", revision=revision
    )


def test_every_encoding_reads_searches_and_patches_alike(corner):
    for name, encode in FORMS.items():
        corner.save(f"{name}.md", encode(SAMPLE)).chmod(0o640)
    corner.finds("creme", [f"{name}.md" for name in FORMS])
    assert len(corner.search("café", tag="menu")) == len(FORMS)
    for name, encode in FORMS.items():
        note = f"{name}.md"
        assert corner.call("read", note).body == SAMPLE
        corner.call("patch", note, find="5 €.\n\n## Later", replace="6 €.\nOr thé.\n\n## Later")
        corner.write(note, "Voilà.\n", mode="append")
        assert corner.bytes(note) == encode(SAMPLE.replace("5 €.", "6 €.\nOr thé.") + "Voilà.\n"), name
        corner.write(note, SAMPLE, mode="replace")
        assert corner.bytes(note) == (SAMPLE.encode() if name == "mixed" else encode(SAMPLE)), name
        assert (corner.folder / note).stat().st_mode & 0o777 == 0o640


def test_text_that_the_encoding_cannot_hold_is_refused(corner):
    data = b"caf\xe9 \x81"
    corner.save("a.md", data)
    assert corner.call("read", "a.md")["encoding"] == "cp1252"
    message = corner.fail("invalid", "patch", "a.md", find="caf", replace="茶")
    assert "cp1252" in message and "U+8336" in message
    assert corner.bytes("a.md") == data


def test_front_matter_is_read_and_never_rewritten(corner):
    front = "---\n# why\ndate: 2026-03-16   # when\ntype: Decision\ntags:\n  - a/b\n  - 'c'\n---"
    corner.write("a.md", front)
    assert corner.search("", type="decision", tag="a") == ["a.md"]
    corner.write("a.md", "Body\n", mode="append")
    corner.call("patch", "a.md", find="Body", replace="Text")
    assert corner.bytes("a.md").decode() == f"{front}\nText\n"
    corner.fail("not_found", "read", "a.md", heading="why")


def test_health_names_what_is_wrong(corner):
    corner.write("dashes.md", "--- not front matter\ntype: lesson\n---\nwalrus")
    corner.write("yaml.md", "---\ntype: lesson\ntags: [a\n---\nwalrus")
    corner.write("links.md", "[[dashes]] [[nowhere|label]] ![](pic%20a.png) [x](https://x.test) `[[code]]`")
    corner.save("pic a.png", b"\x89PNG\0walrus")
    corner.save("huge.md", b"walrus " * 400_000)
    corner.save("tab\t.md", "walrus")
    lines = corner.health()
    assert [line.split(": ")[:2] for line in lines if not line.startswith("uncommitted")] == [
        ["bad front matter", "dashes.md"],
        ["bad front matter", "yaml.md"],
        ["not indexed", "huge.md"],
        ["not indexed", "'tab\\t.md'"],
        ["broken link", "links.md -> nowhere"],
    ]
    assert "uncommitted: pic a.png" in lines
    assert sorted(corner.search("walrus")) == ["dashes.md", "yaml.md"]
    assert corner.search("walrus", type="lesson") == []


def test_health_names_conflicts_and_misread_notes_but_no_sound_link(corner, either, unique):
    corner.save("merge.md", "# A\n<<<<<<< HEAD\nmine\n=======\ntheirs\n>>>>>>> x\nend\n")
    corner.save("howto.md", "```\n<<<<<<< HEAD\n=======\n>>>>>>> x\n```\n")
    copies = ["n (conflicted copy 2026-01-02).md", "n.sync-conflict-20260102-030405-ABCDEFG.md"]
    for name in (*copies, "m.markdown"):
        corner.save(name, f"alias:: {unique}")
    corner.save("ru.md", "Привет, мир".encode("cp1251"))
    corner.save("links.md", f"[c](../../config.toml) [[m]] [[{unique}]]\n\n    [[ -f $x ]]\n")
    (either.home / "config.toml").touch()
    lines = [line for line in corner.health() if not line.startswith("uncommitted")]
    assert [line.split(": ")[:2] for line in lines] == [
        *(["conflict", name] for name in ("merge.md", *copies)),
        ["misread", "ru.md"],
    ]
    assert "vault_encoding" in lines[-1] and "vault_encoding" in corner.call("read", "ru.md")["warning"]
    assert corner.call("read", "merge.md", heading="A").body.endswith("end\n")


def test_a_write_says_what_will_not_be_found_and_a_delete_what_links_to_it(corner, unique):
    assert "Next.js.md" in corner.write("Next.js", "x")["warning"]
    assert "Quote" in corner.write("a.md", "---\ntitle: Lesson: drain first\n---\n")["warning"]
    front = f"---\ntype: [decision, lesson]\naliases: [The {unique}]\n---\n"
    assert "warning" not in corner.write("proj.backend.db.md", front).facts
    assert corner.write("proj.backend.db", "x", mode="append")["path"] == corner.path("proj.backend.db.md")
    assert corner.search("", type="lesson") == ["proj.backend.db.md"]
    assert corner.agent.call("vault_read", path=f"the {unique}").body == f"{front}x"
    corner.write("b.md", "[the database][db]\n\n[db]: proj.backend.db.md")
    assert corner.call("delete", "proj.backend.db")["backlinks"] == [corner.path("b.md")]


def test_a_decomposed_name_is_found_by_its_composed_form(corner):
    stored = unicodedata.normalize("NFD", "été/café.md")
    corner.save(stored, unicodedata.normalize("NFD", "thé\n"))
    corner.call("patch", "été/café.md", find="thé", replace="tea")
    assert corner.call("read", "été/café.md").body == "tea\n"
    assert corner.agent.call("vault_list", folder=corner.path("été"), glob="café*").body == corner.path(
        stored
    )


def test_patches_are_literal(corner):
    corner.write("a.md", "a.c abc gone aaa\n")
    assert corner.call("patch", "a.md", find="a.c", replace=r"\1 $' \g<0>")["replaced"] == 1
    corner.call("patch", "a.md", find=" gone", replace="")
    corner.fail("invalid", "patch", "a.md", find="", replace="x")
    corner.fail("ambiguous", "patch", "a.md", find="aa", replace="x")
    assert corner.bytes("a.md") == rb"\1 $' \g<0> abc aaa" + b"\n"


def test_a_patch_that_misses_says_where_to_look(corner):
    corner.write("a.md", "# One\nport = 80\n# Two\nport = 80\nthe retry limit is five\n")
    assert "lines 2, 4" in corner.fail("ambiguous", "patch", "a.md", find="port", replace="x")
    message = corner.fail("not_found", "patch", "a.md", find="the retry limit was 5", replace="x")
    assert "line 5" in message and "the retry limit is five" in message
    outside = corner.fail("not_found", "patch", "a.md", find="retry limit", replace="x", heading="One")
    assert "not under that heading, but on line 5" in outside
    corner.call("patch", "a.md", find="80", replace="443", heading="Two")
    assert corner.call("patch", "a.md", find="port", replace="p", all=True)["replaced"] == 2
    assert corner.bytes("a.md").startswith(b"# One\np = 80\n# Two\np = 443\n")


def test_headings(corner):
    corner.write("a.md", "# A\n```sh\n# Title\n```\n## Log\na\n\nB\n===\n## Log ##\nb\n### Deep\nc\n# C#\n")
    assert "'A', 'Log'" in corner.fail("not_found", "read", "a.md", heading="Title")
    assert "lines 5, 10" in corner.fail("ambiguous", "read", "a.md", heading="Log")
    assert corner.call("read", "a.md", heading="B > log").body == "## Log ##\nb\n### Deep\nc\n"
    assert corner.call("read", "a.md", heading="# C#").body == "# C#\n"


def test_a_long_note_is_read_in_pieces(corner):
    text = "".join(f"line {n}\n" for n in range(3000))
    corner.write("a.md", text)
    clipped = corner.call("read", "a.md", max_chars=500)
    assert len(clipped.body) <= 500 and clipped.body.endswith("line 2999\n") and clipped["omitted"]
    offset = int(clipped.body.partition("offset=")[2].partition("]")[0])
    pieces = [clipped.body[:offset]]
    while offset is not None:
        page = corner.call("read", "a.md", offset=offset)
        pieces.append(page.body)
        offset = page.get("next_offset")
    assert "".join(pieces) == text


def test_paths_stay_inside_the_vault(corner, tmp_path):
    outside = tmp_path / "outside.md"
    outside.write_text("outsider")
    (corner.folder / "file.md").symlink_to(outside)
    (corner.folder / "folder").symlink_to(tmp_path)
    (corner.folder / "git").symlink_to(corner.root / ".git")
    links = [corner.path(name) for name in ("file.md", "folder/outside.md", "folder/new.md", "git/config")]
    odd = ["", "a\\b.md", "a\0.md", "a\n.md", "x" * 300, "GIT~1/config", "\u200c.git/config", "a/"]
    for path in ["../x.md", str(outside), ".git/config", "a/.GIT/x.md", *links, *odd]:
        corner.agent.fail("invalid", "vault_read", path=path)
        corner.agent.fail("invalid", "vault_write", path=path, content="x", mode="replace")
        corner.agent.fail("invalid", "vault_delete", path=path)
    corner.agent.fail("invalid", "vault_list", folder=corner.path("folder"))
    assert os.listdir(tmp_path) == ["outside.md"] and outside.read_text() == "outsider"
    corner.health()
    assert corner.search("outsider") == []


def test_a_link_inside_the_vault_stays_a_link(corner):
    (corner.folder / "alias.md").symlink_to(corner.save("real.md", "a\n").name)
    corner.write("alias.md", "b\n", mode="append")
    assert (corner.folder / "alias.md").is_symlink() and corner.bytes("real.md") == b"a\nb\n"


def test_what_is_not_a_note_is_left_alone(corner):
    corner.save("pic.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    os.mkfifo(corner.folder / "pipe.md")
    assert "binary" in corner.fail("invalid", "read", "pic.png")
    corner.fail("invalid", "write", "pic.png", content="x", mode="append")
    corner.fail("invalid", "read", "pipe.md")
    assert "folder should be" in corner.fail("invalid", "write", "pic.png/a.md", content="x")
    corner.fail("invalid", "write", "a.md", content="a\0b")
    corner.fail("too_large", "write", "a.md", content="x" * (2 * 2**20 + 1))
    assert sorted(os.listdir(corner.folder)) == ["pic.png", "pipe.md"]


@pytest.mark.parametrize(
    ("glob", "names"),
    [(None, "a.md b.png s/c.md"), ("*.md", "a.md s/c.md"), ("**/*.md", "a.md s/c.md"), ("s/*", "s/c.md")],
)
def test_list(corner, glob, names):
    for name in ("a.md", "b.png", "s/c.md", ".obsidian/app.json"):
        corner.save(name, "x")
    listed = corner.agent.call("vault_list", folder=corner.name, glob=glob)
    assert listed.body.split("\n") == [corner.path(name) for name in names.split()]


def test_notes_are_resources(corner):
    text = "é\n" * 20_000
    corner.write("a b#1.md", text)
    uri = f"vault:///{quote(corner.path('a b#1.md'))}"
    listed = corner.agent.request("resources/list", {"cursor": corner.name})["result"]["resources"]
    assert listed[0] == {"uri": uri, "name": corner.path("a b#1.md"), "mimeType": "text/markdown"}
    assert corner.agent.request("resources/read", {"uri": uri})["result"]["contents"][0]["text"] == text
    assert "error" in corner.agent.request("resources/read", {"uri": "vault:///%2E%2E/daemon.json"})


def test_the_tools_fit_their_share_of_the_tool_list():
    assert (
        len(json.dumps([tool.listing() for tool in Vault.tools if tool.listed], separators=(",", ":"))) < 4200
    )


def test_a_wrong_path_or_folder_is_pointed_out(corner, unique):
    corner.write(f"deep/{unique}.js.md", "port port")
    corner.search("port")  # Only a complete index knows the namesakes.
    for name in (f"{unique}.js", f"{unique.upper()}.js.md"):
        assert f"mean {corner.path('deep')}/{unique}.js.md?" in corner.fail("not_found", "read", name)
    assert "no folder" in corner.agent.fail("not_found", "vault_search", query="a", folder=corner.path("dep"))
    assert "URI" in corner.agent.fail("invalid", "vault_write", path="vault:///a.md", content="a")
    assert "line 1." in corner.fail("ambiguous", "patch", f"deep/{unique}.js.md", find="port", replace="x")


def test_a_link_is_read_as_it_is_written(corner, unique):
    corner.write(f"deep/{unique}.md", text := "# One\na\n# Two\nb\n")
    corner.write(f"deep/{unique}#One.md", "its own name")
    corner.search("one")
    path, two = corner.path(f"deep/{unique}"), "# Two\nb\n"
    for link, expected in {
        f"[[{unique}]]": text,
        f"![[{unique}#Two|label]]": two,
        f"{unique}#two": two,
        f"{path}.md#Two": two,
    }.items():
        reply = corner.agent.call("vault_read", path=link)
        assert (reply.body, reply["path"]) == (expected, f"{path}.md")
    assert corner.agent.call("vault_read", path=f"{path}#One").body == "its own name"
    assert "'One', 'Two'" in corner.agent.fail("not_found", "vault_read", path=f"[[{unique}#Three]]")
    for name in (f"{path}#", f"{path}#Two.md", f"{path}# tips", f"{path}#/tips"):
        assert "no note" in corner.agent.fail("not_found", "vault_read", path=name)
    corner.write(f"other/{unique}.md", "a namesake")
    assert "Did you mean" in corner.agent.fail("not_found", "vault_read", path=f"[[{unique}]]")


def test_a_glob_may_hold_alternatives(corner):
    for name in ("a.md", "b.png", "c.txt", "{x,y}.txt"):
        corner.save(name, "text")
    assert corner.agent.call("vault_list", folder=corner.name, glob="*.{md,png}")["files"] == 2
    assert corner.agent.call("vault_list", folder=corner.name, glob="{x,y}.txt")["files"] == 1
    corner.agent.fail("too_large", "vault_list", glob="{a,b}" * 100)

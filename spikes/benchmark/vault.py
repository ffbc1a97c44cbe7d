"""Ranked search and appends, on vaults of made-up notes whose words follow Zipf's law."""

import itertools
import random
import subprocess
import time

from spikes.benchmark.report import row, timed
from spikes.benchmark.stdio import shim
from spikes.product import scratch_hive

_VOCABULARY = 20_000
_PROJECTS = 50


def write_vault(folder, notes, env):
    """In the layout that hive-vault needs. Returns the words, commonest first."""
    chance = random.Random(1)
    syllables = [a + b for a in "bdfgklmnprstvz" for b in "aeiou"]
    words = chance.sample(["".join(parts) for parts in itertools.product(syllables, repeat=3)], _VOCABULARY)
    weights = list(itertools.accumulate(1 / rank for rank in range(1, _VOCABULARY + 1)))

    def text(count):
        return " ".join(chance.choices(words, cum_weights=weights, k=count))

    for number in range(notes):
        name = "00-context" if number < _PROJECTS else f"note-{number}"
        path = folder / f"10_projects/p{number % _PROJECTS}/{name}.md"
        path.parent.mkdir(parents=True, exist_ok=True)
        front = f"---\nid: n{number}\ntype: note\nstatus: active\n---\n"
        path.write_text(
            f"{front}# {text(4)}\n\n{text(80)}\n\n## {text(3)}\n\n{text(80)} needle{number // 5:05}x\n"
        )
    identity = ["-c", "user.name=benchmark", "-c", "user.email=benchmark@localhost", "-c", "gc.auto=0"]
    for command in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "Notes"]):
        subprocess.run(["git", *command], cwd=folder, env=env, check=True)
    return words


def indexed(hive, notes):
    """Starts a daemon on a new vault. Returns the vault's words and a client."""
    words = write_vault(hive.root / "notes", notes, hive.env)
    hive.configure(vault=str(hive.root / "notes"))
    ours = shim(hive.start())
    while '"indexing"' in ours.call("vault_search", query="needle"):
        time.sleep(0.5)
    time.sleep(2)
    return words, ours


def append_line(server, number):
    path = "10_projects/p0/00-context.md"
    server.expect("revision", "vault_write", path=path, content=f"{number}\n", mode="append")


def measure_hive(hive, notes):
    words, ours = indexed(hive, notes)

    def question(n):
        """Four stop words, and six words as they occur in a note: some in nearly every note, some rare."""
        number = _PROJECTS + n * 7 % (notes - _PROJECTS)
        text = (hive.root / f"notes/10_projects/p{number % _PROJECTS}/note-{number}.md").read_text()
        return "why did the {} {} {} of {} {} {}?".format(
            *random.Random(n).sample(text.split("\n\n")[1].split(), 6)
        )

    questions = [question(n) for n in range(203)]
    return words, {
        "question": timed(lambda n: ours.expect("note-", "vault_search", query=questions[n]), 200),
        "selective": timed(lambda n: ours.expect("note-", "vault_search", query=needle(n)), 200),
        "common": timed(lambda n: ours.expect("note-", "vault_search", query=words[20 + n]), 200),
        "commonest": timed(lambda n: ours.expect("note-", "vault_search", query=words[n % 5]), 100),
        "append": timed(lambda n: append_line(ours, n), 300),
    }


def needle(number):
    return f"needle{number + 20:05}x"


def search_and_append(peers):
    with scratch_hive() as hive:
        words, small = measure_hive(hive, 5_000)
        hive.cli("stop")
        theirs = peers.start_hive_vault(hive, hive.root / "notes")()

        def search(query):
            return {
                "hive-vault": timed(
                    lambda n: theirs.expect("note-", "vault_search", query=query(n), ranked=True), 9
                )
            }

        def append(n):
            theirs.expect("Updated", "vault_write", project="p0", section="context", content=f"{n}\n")

        title = "Ranked search of 5,000 notes"
        row(f"{title}: a word in 5 of them", small["selective"], search(needle), at_most=0.02, limit=8)
        row(
            "The same: a common word", small["common"], search(lambda n: words[20 + n]), at_most=0.02, limit=8
        )
        row(
            "The same: a word in nearly all",
            small["commonest"],
            search(lambda n: words[n % 5]),
            at_most=0.02,
            limit=8,
        )
        row("The same: a question of ten words", small["question"], {}, limit=10)
        row("Append", small["append"], {"hive-vault": timed(append, 100)}, at_most=0.25, limit=6)
    with scratch_hive() as hive:
        _, large = measure_hive(hive, 50_000)
    row(
        "Search of 50,000 notes: a word in 5",
        large["selective"],
        {"5,000 notes": small["selective"]},
        at_most=2,
    )
    row("The same: a word in nearly all", large["commonest"], {"5,000 notes": small["commonest"]})
    row("The same: a question of ten words", large["question"], {"5,000 notes": small["question"]}, limit=40)
    row("Append among 50,000 notes", large["append"], {"5,000 notes": small["append"]}, at_most=2)

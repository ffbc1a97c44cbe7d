"""The vault's part of a briefing."""

from tests.support.waiting import wait_until


def test_each_project_gets_its_own_handover_lessons_and_notes(hive):
    folders = [hive.work / name for name in ("shop", "blog")]
    for folder in folders:
        folder.mkdir()
    hive.start()
    shop, blog = (hive.shim("--no-autostart", cwd=folder) for folder in folders)

    def briefing(agent):
        return wait_until(
            lambda: "being built" not in (body := agent.call("session_briefing").body) and [body]
        )[0]

    lessons = "---\ntype: lesson\n---\n# T\n## Drain first\n### Why\n## Pin versions\n## Warm the cache\n"
    shop.call("vault_write", path="lessons/deploys", content=lessons)
    shop.call(
        "vault_write", path="handovers/cart", content='---\ntype: handover\n---\n# Cart\nFix "tax" next.\n'
    )
    for path in ("rare", "often"):
        shop.call("vault_write", path=path, content=f"# About {path}\n")
    shop.call("vault_write", path="styles", content="---\nproject: Blog\n---\nUse serif.")
    shop.call("vault_delete", path="rare")
    shop.call("vault_read", path="often")
    shop.call("vault_read", path="lessons/deploys", heading="drain first")
    shop.call("vault_move", path="often", to="moved")
    blog.call("vault_read", path="handovers/cart")
    text = briefing(shop)
    assert text[text.index("Handed over") :].splitlines()[:9] == [
        "Handed over (vault_read):",
        '- handovers/cart.md, just now: "Fix \\"tax\\" next."',
        "Lessons (vault_read):",
        *(
            f'- lessons/deploys.md heading "{name}"'
            for name in ("Drain first", "Warm the cache", "Pin versions")
        ),
        "Notes in use:",
        '- moved.md: "About often"',
        '- styles.md: "Use serif."',
    ]
    assert [line for line in briefing(blog).splitlines() if ".md" in line] == ['- styles.md: "Use serif."']


def test_a_note_with_broken_front_matter_is_shown_by_its_text(hive):
    agent = hive.shim("--no-autostart")
    agent.call("vault_write", path="colon", content="---\ntitle: Lesson: drain\n---\n# Drain first\n")
    agent.call("vault_write", path="unclosed", content="---\nPin versions.\n")
    wait_until(lambda: "being built" not in agent.call("session_briefing").body)
    lines = agent.call("session_briefing").body.splitlines()
    assert {'- colon.md: "Drain first"', '- unclosed.md: "Pin versions."'} <= set(lines)

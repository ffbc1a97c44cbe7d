"""The page in Chromium, on a daemon that stays up."""

import os
import re

import pytest
from playwright.sync_api import expect

from tests.support.waiting import wait_until
from tests.viewers.traces import files_with
from tests.web.browser import PHONE, link
from tests.web.neighbour import neighbour

MARKUP = "<img src=x onerror=alert(1)><b>x</b>"


def size(robot, terminal):
    screen = robot.call("terminal_screen", terminal=terminal)
    return screen["cols"], screen["rows"]


def test_watch_an_agents_command_live(tab, robot, site, unique):
    gate = site.work / unique
    colour = r"printf '\033[38;2;200;30;140m%s\033[0m\n' pin''k"
    command = f"{colour}; until [ -e {gate} ]; do sleep 0.05; done; echo la''ter; (exit 3)"
    running = robot.start("terminal_run", terminal=unique, command=command, timeout_s=90)
    tab.watch(unique)
    expect(tab.row(unique)).to_contain_text(re.compile("running.*printf.*robot"))
    expect(tab.screen.get_by_text("pink", exact=True)).to_have_css("color", "rgb(200, 30, 140)")
    expect(tab.screen).to_have_css("font-family", re.compile("monospace"))

    tab.page.locator(".xterm").click()
    tab.page.keyboard.type("qqq")
    gate.touch()
    expect(tab.screen).to_contain_text("later")
    expect(tab.row(unique)).to_contain_text("exit 3")
    assert "qqq" not in running.result().body + robot.call("terminal_screen", terminal=unique).body
    assert size(robot, unique) == (120, 40)


def test_take_over_and_answer_a_password_while_the_agent_is_held(tab, robot, site, unique):
    robot.call("terminal_run", terminal=f"a{unique}", command="true")
    prompt = "read -rsp 'Password: ' p; echo; echo got ${#p} characters"
    assert robot.call("terminal_run", terminal=unique, command=prompt)["state"] == "waiting_input"
    expect(tab.page.locator(".terminals .menu a").first).to_contain_text(f"{unique}needs input")
    expect(tab.page).to_have_title(re.compile(r"\(\d+\) hive"))

    tab.watch(unique)
    expect(tab.screen).to_contain_text("Password:")
    tab.page.keyboard.press("t")
    expect(tab.row(unique)).to_contain_text("taken over")
    robot.fail("held", "terminal_send", terminal=unique, text="guess", keys=["Enter"])
    wait_until(lambda: size(robot, unique) != (120, 40))
    tab.page.keyboard.type("hunter2-é1\n")
    expect(tab.screen).to_contain_text("got 10 characters")
    assert "got 10 characters" in robot.call("terminal_read", terminal=unique).body
    robot.fail("held", "terminal_run", terminal=unique, command="true")

    tab.page.keyboard.press("Control+\\")
    expect(tab.button("Take over")).to_be_focused()
    wait_until(lambda: not robot.attempt("terminal_run", terminal=unique, command="true").is_error)
    assert size(robot, unique) == (120, 40)
    assert files_with("hunter2", site.home) == []


def test_a_question_is_answered_in_place_and_a_pager_is_none(tab, robot, unique):
    robot.call("terminal_run", terminal=f"p{unique}", command="seq 500 | less")
    robot.call("terminal_run", terminal=unique, command="read -p 'Colour? ' c; echo chose $c")
    expect(tab.row(unique)).to_contain_text("needs input")
    expect(tab.row(f"p{unique}")).to_contain_text("interactive")
    tab.page.goto(tab.page.url.partition("#")[0])
    card = tab.card(unique)
    expect(card).to_contain_text(re.compile("waits for an answer.*Colour\\?", re.DOTALL))
    card.get_by_label("Answer").fill("teal")
    card.get_by_label("Answer").press("Enter")
    expect(card).to_have_count(0)
    assert "chose teal" in robot.call("terminal_screen", terminal=unique).body


def test_a_command_in_the_list_unfolds_to_its_own_output(tab, robot, unique):
    for command in ("echo fir''st", "echo sec''ond; false"):
        robot.call("terminal_run", terminal=unique, command=command)
    tab.watch(unique)
    tab.button("Commands").click()
    commands = tab.page.get_by_role("list", name="Commands").locator("details")
    expect(commands).to_contain_text(["sec''ond; falseexit 1", "fir''stexit 0"])
    commands.last.click()
    expect(commands.last.locator("pre")).to_have_text("first")


def test_a_command_that_is_unfolded_while_it_runs_shows_its_last_output_too(tab, robot, site, unique):
    os.mkfifo(gate := site.work / unique)
    robot.call("terminal_run", terminal=unique, command=f"echo be''gun; cat {gate}", until="begun")
    tab.watch(unique)
    tab.button("Commands").click()
    command = tab.page.get_by_role("list", name="Commands").locator("details")
    command.click()
    expect(command.locator("pre")).to_contain_text("begun")
    gate.write_text("ended\n")
    expect(command).to_contain_text("exit 0")
    expect(command.get_by_text("begun ended")).to_be_visible()


def test_leaving_the_page_gives_the_agent_its_size_back(tab, robot, unique):
    robot.call("terminal_open", name=unique, command="sleep 600")
    tab.watch(unique)
    tab.button("Take over").click()
    wait_until(lambda: size(robot, unique) != (120, 40))
    tab.page.evaluate("dispatchEvent(new Event('pagehide'))")  # A real one may outrun its last frames.
    wait_until(lambda: size(robot, unique) == (120, 40))
    expect(tab.notice).to_have_text("Watching, read-only.")


def test_a_long_paste_arrives_whole_and_a_longer_one_is_refused(tab, robot, unique):
    robot.call("terminal_open", name=unique, command="stty raw -echo; echo ready; head -c 600000 | wc -c")
    tab.watch(unique)
    expect(tab.screen).to_contain_text("ready")
    tab.button("Take over").click()
    paste = """(area, length) => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", "x".repeat(length));
        area.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
    }"""
    tab.page.locator(".xterm textarea").evaluate(paste, 2**20 + 1)
    expect(tab.page.locator(".pane > .problem")).to_contain_text("was not typed")
    tab.page.locator(".xterm textarea").evaluate(paste, 600_000)
    expect(tab.screen).to_contain_text("600000")
    expect(tab.notice).to_have_text("This terminal has ended.")


def test_a_list_that_arrives_between_a_click_and_its_view_does_not_undo_the_click(tab, robot, unique):
    robot.call("terminal_open", name=unique, command="cat")
    tab.watch(unique)
    # A click on a link has two halves: the address changes at once, and the page is told in a later task.
    tab.page.evaluate("history.pushState(null, '', '#peers')")
    robot.call("terminal_rename", terminal=unique, name=f"{unique}-2")
    expect(tab.row(f"{unique}-2")).to_be_visible()
    tab.page.evaluate("dispatchEvent(new HashChangeEvent('hashchange'))")
    expect(tab.page.locator(".roster")).to_be_visible()
    robot.call("terminal_close", terminal=f"{unique}-2")


def test_open_rename_and_close_by_keyboard(tab, robot, unique):
    def names():
        return {terminal["terminal"] for terminal in robot.call("terminal_list")["terminals"]}

    keyboard, dialog = tab.page.keyboard, tab.page.get_by_role("dialog")
    keyboard.press("n")
    keyboard.type(unique)
    dialog.get_by_label("Command").fill("echo from the page; cat")
    dialog.get_by_label("Folder").fill("/no/such/folder")
    keyboard.press("Enter")
    expect(dialog.get_by_role("alert")).to_contain_text("/no/such/folder")
    dialog.get_by_label("Folder").fill("")
    keyboard.press("Enter")
    expect(tab.screen).to_contain_text("from the page")

    tab.urls.clear()
    tab.button("Rename").press("Enter")
    keyboard.type(f"{unique}-2\n")
    expect(tab.page).to_have_url(re.compile(f"#terminals/{unique}-2$"))
    assert names() & {unique, f"{unique}-2"} == {f"{unique}-2"}
    assert not any(url.endswith("/stream") for url in tab.urls), "a rename keeps the stream"

    tab.page.reload()
    expect(tab.screen).to_contain_text("from the page")
    keyboard.press("ArrowDown")
    expect(tab.row(f"{unique}-2")).to_be_focused()
    keyboard.press("Tab")
    expect(tab.button("Commands")).to_be_focused()
    tab.button("Close").press("Enter")
    tab.button("Close terminal").press("Enter")
    expect(tab.row(f"{unique}-2")).to_have_count(0)
    assert f"{unique}-2" not in names()


def test_markup_stays_text_and_no_other_host_is_asked(tab, site, unique):
    agent = site.shim("--no-autostart", "--name", MARKUP, client=MARKUP)
    agent.call("peer_announce", summary=MARKUP)
    agent.call("peer_send", to="user", text=MARKUP)
    agent.call("terminal_open", name=unique, command=rf"printf '\033]0;%s\007' 'title{MARKUP}'; sleep 600")
    outside = f"http://127.0.0.1:{site.port + 1}"
    note = f"# {unique} {MARKUP}\n\n<script>alert(2)</script>\n\n"
    note += f"![i]({outside}/i.png) [l](javascript:alert(3))\n"
    agent.call("vault_write", path=f"{unique}.md", content=note)
    page = tab.page

    tab.watch(unique)
    expect(page.locator(".about")).to_contain_text(
        re.compile(f"^.*{re.escape(MARKUP)}.*title{re.escape(MARKUP)}")
    )
    tab.go("Peers")
    expect(page.locator(".roster").get_by_text(MARKUP, exact=True)).to_have_count(2)
    expect(page.locator(".thread p").get_by_text(MARKUP, exact=True).last).to_be_visible()
    tab.go("Vault")
    page.get_by_role("searchbox").fill(unique)
    expect(page.locator(".vault .caption")).to_have_text("1 result")
    tab.row(f"{unique}.md").click()
    expect(page.locator("article h1")).to_have_text(f"{unique} {MARKUP}")
    expect(page.locator("article")).to_contain_text("<script>alert(2)</script>")

    expect(page.locator("main :is(img, b, script, [onerror], a:not([href^='#']))")).to_have_count(0)
    assert {url.split("/")[2] for url in tab.urls} == {f"127.0.0.1:{site.port}"}
    agent.close()


def test_messages_are_sent_and_read_only_on_purpose(tab, robot, unique):
    text = f"{unique} {'long ' * 500}end"
    asked = robot.call("peer_send", to="user", text=text)["id"]
    tab.go("Peers")
    message = tab.page.locator(".thread li", has_text=unique)
    message.get_by_role("button", name="Show all").click()
    expect(message).to_contain_text(text)

    message.get_by_role("button", name="Reply").click()
    tab.page.keyboard.type("go ahead\n")
    expect(tab.page.locator(".thread .mine").last).to_contain_text("go ahead")
    [answer] = (item for item in robot.call("peer_inbox")["messages"] if item.get("from") == "user")
    assert (answer["from"], answer["text"], answer["reply_to"]) == ("user", "go ahead", asked)
    expect(message).to_contain_text("unread")
    tab.button("Mark as read").click()
    expect(message).not_to_contain_text("unread")
    expect(tab.page.get_by_title("Unread messages")).to_be_hidden()

    box = tab.page.get_by_role("textbox", name="Message")
    box.fill("x" * 70_000)
    box.press("Enter")
    expect(tab.page.locator(".composer .problem")).to_contain_text("64 KiB")
    assert len(box.input_value()) == 70_000
    box.press("Escape")
    expect(box).not_to_be_focused()


@pytest.mark.slow
def test_a_page_in_the_background_notifies_once_and_without_the_text(site, new_tab, unique):
    tab = new_tab()
    tab.page.add_init_script("""
        document.hasFocus = () => false;
        window.shown = [];
        window.Notification = class { constructor(...all) { shown.push(all) } };
        Notification.permission = "granted";
    """)
    tab.sign_in(link(site))
    expect(tab.page).to_have_url(re.compile("#(needs|terminals)"))
    tab.go("Needs you")
    agent = site.shim("--no-autostart", "--name", unique)
    asked = agent.call("peer_send", to="user", text="secret plans")["id"]
    card = tab.card(f"{unique} sent you a message")
    expect(card).to_contain_text("secret plans")
    shown = str(tab.page.evaluate("shown"))
    assert shown.count(f"{unique} sent you a message") == 1 and "secret" not in shown
    tab.page.reload()
    card.get_by_label("Reply").fill("go on")
    assert unique not in str(tab.page.evaluate("shown"))
    tab.page.keyboard.press("Enter")
    expect(card).to_have_count(0)
    assert agent.call("peer_inbox", reply_to=asked)["messages"][0]["text"] == "go on"
    agent.close()


def test_notes_are_found_and_their_links_followed(tab, robot, unique):
    filler = "More.\n\n" * 100
    robot.call(
        "vault_write", path=f"deep/Plan {unique}.md", content=f"# Plan\n\n{filler}## End\n\nzebra{unique}\n"
    )
    robot.call("vault_write", path=f"{unique}.md", content=f"[[plan {unique}#end|the plan]] [[nowhere]]\n")
    page = tab.page
    page.keyboard.press("3")
    tab.row(f"{unique}.md").click()
    page.get_by_role("link", name="nowhere").click()
    expect(page.locator(".vault .detail .problem")).to_have_text("No note is called nowhere.")
    page.get_by_role("link", name="the plan").click()
    expect(page.locator("article h1")).to_have_text("Plan")
    expect(page.locator("article h2")).to_be_in_viewport()
    expect(page.locator(".note aside a")).to_have_text(f"{unique}.md")
    tab.button("Source").click()
    expect(page.locator("article")).to_contain_text("# Plan")

    robot.call("vault_patch", path=f"deep/Plan {unique}.md", find="# Plan", replace="# New plan")
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")  # Brings the next poll forward.
    expect(page.locator("article")).to_contain_text("# New plan")

    page.keyboard.press("/")
    page.keyboard.type(f"zebra{unique[:-2]}")
    expect(page.locator(".vault .menu strong")).to_have_text([f"deep/Plan {unique}.md"])


def test_a_note_is_found_by_browsing_and_an_edit_replaces_nothing_unseen(tab, robot, site, unique):
    path = f"{unique}/old/note.md"
    (file := site.home / "vault" / path).parent.mkdir(parents=True)
    file.write_bytes(b"one\r\n")
    tab.go("Vault")
    tab.button("All notes").click()
    for name in (f"{unique}/", "old/", "note.md"):
        tab.row(name).click()
    tab.button("Edit").click()
    text = tab.page.get_by_role("textbox", name="Note")
    text.fill("one\nmine\n")
    robot.call("vault_write", path=path, content="theirs", mode="append")
    tab.go("Peers")
    tab.page.go_back()
    tab.button("Save").click()
    expect(tab.page.locator(".theirs")).to_contain_text("one\ntheirs")
    expect(text).to_have_value("one\nmine\n")
    assert b"mine" not in file.read_bytes()
    text.fill("one\ntheirs\nmine\n")
    tab.button("Replace theirs").click()
    expect(tab.page.locator("article")).to_contain_text("mine")
    assert file.read_bytes() == b"one\r\ntheirs\r\nmine\r\n"
    tab.button("Recent").click()


def test_a_note_too_tangled_to_render_shows_as_source(tab, robot, unique):
    robot.call("vault_write", path=f"{unique}.md", content="# Title\n\n" + "**_a" * 40_000)
    tab.go("Vault")
    tab.row(f"{unique}.md").click()
    expect(tab.page.locator("article .source")).to_contain_text("# Title")


def test_looking_leaves_no_trace_in_the_figures_or_the_log(site, robot, tab):
    robot.call("peer_list")
    calls, log = site.status()["calls"], site.home / "logs" / "daemon.jsonl"
    for view, sign in (("Peers", ".roster li"), ("Links", ".page .empty:visible"), ("Health", ".plot rect")):
        tab.go(view)
        expect(tab.page.locator(sign).first).to_be_visible()
    expect(tab.page.locator(".figures strong").nth(1)).to_have_text(str(calls))
    assert site.status()["calls"] == calls
    assert log.read_text().count('"event":"call"') <= calls


@pytest.mark.slow
def test_a_phone_reaches_everything_without_scrolling_sideways(site, robot, new_tab, unique):
    robot.call("terminal_open", name=unique, command=f"echo {'wide' * 29}; cat")
    tab = new_tab(viewport=PHONE, color_scheme="dark").sign_in(link(site))
    page = tab.page
    tab.go("Terminals")
    tab.watch(unique)
    expect(tab.screen).to_have_css("font-size", "12px")
    tab.button("Take over").click()
    wait_until(lambda: size(robot, unique)[0] < 50)
    page.get_by_label("Type a line").fill("composed")
    tab.button("Send").click()
    expect(tab.screen.get_by_text("composed", exact=True)).to_have_count(2)
    tab.button("Ctrl").click()
    page.get_by_label("Type a line").press("d")
    expect(tab.page.locator(".about")).to_contain_text("exited 0")
    for view in ("Needs you", "Peers", "Vault", "Links", "Health", "Terminals"):
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        tab.go(view)
    expect(tab.row(unique)).to_be_visible()

    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    tab.button("Switch between light and dark").click()
    page.reload()
    expect(page.locator("html")).to_have_css("color-scheme", "light")


@pytest.mark.slow
def test_a_used_link_is_refused_and_nothing_secret_is_left_about(site, new_tab):
    url, second = link(site), new_tab()
    first = new_tab().sign_in(url)
    policy = second.page.goto(url).headers["content-security-policy"]
    expect(second.page.locator("main")).to_contain_text("already used")
    assert "default-src 'none'" in policy and "unsafe" not in policy

    key = first.page.evaluate("JSON.parse(Object.values(sessionStorage)[0]).key")
    code = url.partition("=")[2]
    traces = first.page.url + " ".join(first.urls[1:]) + (site.home / "logs" / "daemon.jsonl").read_text()
    assert code not in traces and key not in traces and "hive-page" not in traces
    assert first.context.cookies() == []
    second.sign_in(link(site))


def test_a_page_from_another_port_is_refused_even_with_a_code_and_a_pass(tab, site):
    code = link(site).partition("=")[2]
    valid = tab.page.evaluate("import('/ui/js/net/credential.js').then((module) => module.renewPass())")
    with neighbour() as server:
        page = tab.context.new_page()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        outcomes = page.evaluate(
            """async ([daemon, code, valid]) => {
                const body = JSON.stringify({ code });
                const blind = { method: "POST", mode: "no-cors", body };
                await fetch(`http://${daemon}/ui/login`, blind).catch(() => {});
                const dial = (path) => new Promise((resolve) => {
                    const socket = new WebSocket(`ws://${daemon}${path}`, ["hive", valid]);
                    socket.onopen = socket.onerror = (event) => resolve(event.type);
                });
                return [await dial("/session"), await dial("/stream"), sessionStorage.length];
            }""",
            [f"127.0.0.1:{site.port}", code, valid],
        )
        page.close()
    assert outcomes == ["error", "error", 0]
    assert site.http("/ui/login", "POST", f'{{"code":"{code}"}}', token=False)[0] == 200, (
        "the code is unspent"
    )

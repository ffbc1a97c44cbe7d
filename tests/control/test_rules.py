"""Verdicts, and that they agree with what bash really runs."""

import json
import subprocess

import pytest

from hive_daemon.base.settings import Settings
from hive_daemon.control.rules.verdicts import Rules, strictest

RULES = {
    "deny_commands": ("git push", "rm -rf"),
    "ask_commands": ("npm publish",),
    "allow_commands": ("git",),
}
ONLY_ALLOWED = {"ask_commands": ("*",), "allow_commands": ("git status", "echo", "make", "./run.sh")}

PUSHES = r"""
git push
true && git push origin main
false || git push | cat
(git push) & wait
{ git push; }
echo $(git push) "$(true)"
echo `git push`
cat <(git push)
x=$(git push)
echo "${x:-$(git push)}" $((1 + 0$(true)))
for i in 1; do git push; done
while git push; do break; done
if true; then git push; fi
case a in a) git push;; esac
f() { git push; }; f
! git push
time git push
time { git push; }
./bin/git push
"$PWD"/bin/git push
"git" 'push'
g\it pu""sh
$'git' push
gi\⏎t push
git \⏎  push
true⏎\git push
git >log push
git 2>&1 push
true | git >log push
>log git push
git -C . -c a=b --no-pager push
git --git-dir .git push
A=1 git push
env -u X A=1 git push
env --unset X git push
command git push
exec git push
nohup nice -n 5 timeout -s KILL 5 git push
stdbuf -oL git push
echo a | xargs -n1 git push
echo a | xargs -I{} git push {}
find . -maxdepth 0 -exec git push \;
sh -c 'git push'
bash -ec "true; git push"
bash -o pipefail -c 'env sh -c "git push"'
bash -co pipefail 'git push'
eval git push
eval 'true; git push'
trap 'git push' EXIT
shopt -s expand_aliases; alias p='git push'⏎p
flock log git push
flock log -c 'git push'
cat <<E⏎$(git push)⏎E
git <<E push⏎E
"""
HIDDEN_PUSHES = r"""
c=git; $c push
s=push; git $s
set -- git push; "$@"
$(echo git) push
git p{u,}sh
{git,push}
touch push; git pu*
$'\x67it' push
git $"push"
echo push | xargs git
echo push | xargs -I % git %
echo git push | sh
sh <<<'git push'
bash <<E⏎git push⏎E
source <(echo git push)
c='git push'; eval "$c"
c='git push'; sh -c "$c"
env -S 'git push'
cat <<E⏎`git push`⏎E
cat <<-E⏎	$(git push)⏎E
echo ${x:-`git push`}
echo `true` `git push`
echo `echo \`git push\``
true⏎\⏎git push
"""
HARMLESS = r"""
git status
git commit -m "git push" -m "$USER"
git log --grep push
git -C "$PWD" status
git pushy
echo git push; echo '$(git push)' "\$(git push)" # git push
cat <<'E'⏎git push $(git push) `git push`⏎E
cat <<E⏎git push $HOME $(true)⏎E
command -v git
rm -f log; rm -r nothing; rm -f build/*.o
echo a | xargs -0 grep -s rm
[ -f log ] || [[ $HOME == x* ]]
export A=1 B="$HOME"; unset A
for f in *; do echo "$f"; done
"""


def lines(table):
    return [line.replace("⏎", "\n") for line in table.strip().split("\n")]


def verdict(line, rules=RULES, **options):
    return strictest(Rules(Settings(rules)).explain(line, **options)).decision.name


@pytest.fixture
def pushes(tmp_path):
    """Whether bash, given a line, runs a stand-in for git with `push` as its subcommand."""
    git = tmp_path / "bin" / "git"
    git.parent.mkdir()
    skip = "while :; do case $1 in -C|-c|--git-dir) shift 2;; -*) shift;; *) break;; esac; done"
    git.write_text(f'#!/bin/sh\n{skip}\n[ "$1" != push ] || : > {tmp_path}/pushed\n')
    git.chmod(0o755)

    def run(line):
        (tmp_path / "pushed").unlink(missing_ok=True)
        env = {"PATH": f"{git.parent}:/usr/bin:/bin", "HOME": str(tmp_path)}
        subprocess.run(["bash", "-c", line], cwd=tmp_path, env=env, input=b"", capture_output=True)
        return (tmp_path / "pushed").exists()

    return run


@pytest.mark.parametrize(
    ("table", "expected", "pushed"),
    [(PUSHES, {"DENY"}, True), (HIDDEN_PUSHES, {"ASK", "DENY"}, True), (HARMLESS, {"ALLOW"}, False)],
    ids=["plain", "hidden", "harmless"],
)
def test_verdicts_agree_with_bash(pushes, table, expected, pushed):
    assert [line for line in lines(table) if pushes(line) != pushed] == []
    assert {line: verdict(line) for line in lines(table) if verdict(line) not in expected} == {}


def test_other_spellings_and_wrappers():
    expected = {
        "DENY": (
            *("rm -fr x", "rm -r -f x", "/bin/rm x -vrf", "npm publish && git push", "GIT.exe push"),
            *("sudo -u bob -E git push", "ssh -p 22 host git push", "ssh host 'cd x && git push'"),
            *("docker exec -it -u root box git push", "hive run -t x git push", "uv run --frozen git push"),
            *(
                "su bob -c 'git push'",
                "true; and git push",
                "PROMPT_COMMAND='git push'",
                "watch -n1 git push",
            ),
        ),
        "ASK": (
            *("npm --tag next publish", 'rm "$x"', "echo 'unfinished", "BASH_ENV=x bash y", "sudo $cmd"),
            *(
                "git -c alias.p=push p",
                "cat x | ssh host",
                "env " * 50 + "true",
                "a|" * 30_000,
                "env --a " * 5000 + "x",
            ),
        ),
        "ALLOW": ("", "npm install", "sudo -u bob ls", "ssh host", "bash", 'source "$HOME/.env"', "sh x.sh"),
    }
    assert {name: [x[:50] for x in group if verdict(x) != name] for name, group in expected.items()} == {
        name: [] for name in expected
    }
    assert verdict("bash", fed=True) == verdict("", variables={"BASH_ENV": "x"}) == "ASK"


def test_a_star_asks_for_all_that_is_not_allowed():
    allowed = ("git status -s", "/usr/bin/git status", "echo $(make) | make", "timeout 5 make", "./run.sh a")
    assert [line for line in (*allowed, "sh -c make") if verdict(line, ONLY_ALLOWED) != "ALLOW"] == []
    asked = (
        "git log",
        "git statusx",
        "./git status",
        "echo $(ls)",
        "sudo make",
        "./env make",
        "git $x",
        "sh x",
    )
    assert [line for line in asked if verdict(line, ONLY_ALLOWED) != "ASK"] == []


@pytest.mark.slow
def test_import_and_check(hive):
    claude = {
        "allow": ["Bash(git status:*)", "Bash(npm test)", "Read(src/**)"],
        "ask": ["Bash(npm publish *)"],
        "deny": ["Bash(git push:*)", "Bash(git * main)"],
    }
    codex = 'prefix_rule(pattern=["docker", ["rm", "rmi"]], decision="forbidden")\nprefix_rule(pattern=x)'
    for path, text in {
        hive.user_home / ".claude/settings.json": json.dumps({"permissions": claude}),
        hive.user_home / ".codex/rules/default.rules": codex,
        hive.work / ".claude/settings.json": json.dumps({"permissions": {"allow": ["Bash(curl:*)"]}}),
        hive.work / ".claude/settings.local.json": "{broken",
        hive.home / "config.toml": '# Mine.\ndeny_commands = ["shutdown"]\n',
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    left = hive.cli("rules", "import").stdout.partition("Not imported:")[2]
    for text in ("npm test", "Read(src/**)", "git * main", "pattern=x", "curl", "settings.local.json"):
        assert text in left
    assert (hive.home / "config.toml").read_text() == (
        '# Mine.\ndeny_commands = ["shutdown", "git push", "docker rm", "docker rmi"]\n'
        'ask_commands = ["npm publish"]\nallow_commands = ["git status"]\n'
    )
    checked = hive.cli("rules", "check", "git status && sudo docker rmi x", check=False)
    assert (checked.returncode, checked.stderr) == (4, "")
    assert checked.stdout.startswith("deny: `docker rmi` is in deny_commands\n  allow git status: ")


def test_a_check_says_that_the_daemon_still_has_rules_that_were_removed(hive):
    hive.configure(deny_commands=["git push"])
    assert hive.start().cli("rules", "check", "git status").stderr == ""
    hive.configure(deny_commands=[])
    checked = hive.cli("rules", "check", "git push")
    assert checked.stdout.startswith("allow") and "hive restart" in checked.stderr


@pytest.mark.slow
def test_the_doctor_names_limits_that_an_editor_has_and_hive_lacks(hive):
    def warnings():
        found = json.loads(hive.cli("doctor", "limits", "--json").stdout)
        return [finding["message"] for finding in found if finding["status"] == "warn"]

    (hive.user_home / ".claude").mkdir()
    claude = {"permissions": {"deny": ["Bash(git push:*)"]}, "sandbox": {"enabled": True}}
    (hive.user_home / ".claude/settings.json").write_text(json.dumps(claude))
    rules, sandbox = warnings()
    assert "command rules" in rules and "sandbox" in sandbox
    hive.configure(deny_commands=["git push"], sandbox="project")
    assert warnings() == []


@pytest.mark.slow
def test_setup_names_them_too_however_the_file_was_saved_and_a_permission_is_no_limit(hive):
    def said(settings, encoding):
        (hive.user_home / ".claude/settings.json").write_text(f"// Mine\n{json.dumps(settings)}", encoding)
        return hive.cli("setup", "--dry-run", "--no-service", "--editor", "claude-code").stdout

    (hive.user_home / ".claude").mkdir()
    limited = said({"permissions": {"ask": ["Bash(git push:*)"]}, "sandbox": {"enabled": True}}, "utf-16")
    assert "hive rules import" in limited and "has a sandbox" in limited
    assert "hive rules import" not in said({"permissions": {"allow": ["Bash(ls:*)"]}}, "utf-8")


@pytest.mark.slow
def test_an_import_keeps_the_encoding_of_the_settings(hive):
    hive.configure()
    (config := hive.home / "config.toml").write_text("# Café\n", "utf-16", newline="\r\n")
    (hive.user_home / ".claude").mkdir()
    (hive.user_home / ".claude/settings.json").write_text('{"permissions": {"deny": ["Bash(rm:*)"]}}')
    hive.cli("rules", "import")
    assert config.read_bytes().decode("utf-16") == '# Café\r\ndeny_commands = ["rm"]\r\n'


@pytest.mark.parametrize(
    ("rule", "line", "decision"),
    [
        ("rm -rf", "rm -Rf build", "DENY"),
        ("rm -rf", "rm --recursive --force build", "DENY"),
        ("rm -rf", "rm --force log", "ALLOW"),
        ("git push --force", "git push -uf origin main", "DENY"),
        ("git push -f", "git push --force", "DENY"),
        ("git push --force", "git push --force-with-lease --follow-tags", "ALLOW"),
    ],
)
def test_the_long_and_short_names_of_common_options_are_one(rule, line, decision):
    assert verdict(line, {"deny_commands": (rule,)}) == decision

"""Does one daemon serve many editors at once?"""

from concurrent.futures import ThreadPoolExecutor

from checks import check, finish
from product import scratch_hive

SHIMS, ROUNDS = 20, 50


def work(shim):
    wrong = []
    for number in range(ROUNDS):
        line = f"{shim.pid}-{number}"
        replies = [
            shim.attempt("terminal_run", command=f"echo {line}"),
            shim.attempt("vault_write", path="load.md", content=f"{line}\n", mode="append"),
        ]
        if any(reply.is_error for reply in replies) or replies[0].body.strip() != line:
            wrong += replies
    return wrong


with scratch_hive() as hive, ThreadPoolExecutor(SHIMS) as pool:
    shims = list(pool.map(lambda _: hive.shim(), range(SHIMS)))
    pids = set(pool.map(lambda shim: shim.call("worker_status")["pid"], shims))
    check(f"{SHIMS} editors that start at once share one daemon", pids == {hive.pid}, pids)
    slow = shims[0].start("terminal_run", terminal="slow", command="sleep 900", timeout_s=900)
    wrong = [reply for replies in pool.map(work, shims) for reply in replies]
    check(f"{SHIMS * ROUNDS * 2} concurrent calls each get their own answer", not wrong, wrong)
    check("a slow call held up none of them", not slow.done())
    lines = (hive.home / "vault/load.md").read_text().split()
    check("every append is in the note once", len(lines) == len(set(lines)) == SHIMS * ROUNDS, len(lines))
    status = hive.status()
    check("nobody had to fall back", status["fallbacks"] == 0 and status["errors"] == 0, status)

finish()

"""How a spike reports: one line a check, and an exit code."""

import sys
import textwrap

_outcomes = []


def check(claim, holds, evidence=""):
    """Print whether `claim` holds, with the evidence if it does not."""
    print("pass" if holds else "FAIL", claim, flush=True)
    if not holds and evidence:
        print(textwrap.indent(str(evidence).strip()[-3000:], "     "), flush=True)
    _outcomes.append(bool(holds))
    return bool(holds)


def finish():
    print(f"{sum(_outcomes)} passed, {_outcomes.count(False)} failed")
    sys.exit(0 if _outcomes and all(_outcomes) else 1)

"""What to call, and how to see its effect, for every tool that changes something.

A scenario prepares one call and returns a `Trial`. It runs anew for each case, with a new `name`.
"""

from tests.faults.scenarios import control, links, peers, terminals, vault, worker  # noqa: F401
from tests.faults.scenarios.registry import SCENARIOS as SCENARIOS

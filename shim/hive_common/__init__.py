"""What the shim, the command line and the daemon share: the home, the clock, and the session's client.

Editors give a server about a second to list its tools, so this package imports only the standard
library, and little of that, until a client has to fall back.
"""

__version__ = "0.2.2"

"""The stdio MCP server that editors launch, and the client side of the daemon's protocol.

Editors give a server about a second to list its tools, so this package imports only the standard
library, and little of that, until it has to fall back.
"""

__version__ = "0.1.0"

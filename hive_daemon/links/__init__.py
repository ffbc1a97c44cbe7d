"""Other machines, reached through OpenSSH. docs/links.md describes the protocol."""

"""Other machines, reached through OpenSSH. docs/internals/links.md describes the protocol."""

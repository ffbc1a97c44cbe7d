"""The vocabulary that every layer shares: errors, results, tool specs and settings."""

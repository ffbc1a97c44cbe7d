"""The disposable full-text index, and what is answered from it."""

"""The terminal tools: names, ownership and reading, on top of one keeper for each terminal."""

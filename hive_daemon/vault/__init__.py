"""The vault: a folder of Markdown notes with safe writes, git history and ranked search."""

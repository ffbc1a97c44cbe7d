"""Notes as files and as text: paths, encodings, Markdown structure and edits."""

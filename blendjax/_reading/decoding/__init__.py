"""Stage 1: from a file's bytes to UTF-8 text."""

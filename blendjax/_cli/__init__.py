"""The `blendjax` command."""

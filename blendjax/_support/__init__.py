"""Helpers that both packages share: files, messages, progress and command-line parsing."""

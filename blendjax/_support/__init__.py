"""What both packages need and neither is about: files, messages, progress and command plumbing."""

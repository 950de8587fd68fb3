"""The sections that every projection has: how many people, how old, where, and how many are women."""

"""Checks that need many fits of one design."""

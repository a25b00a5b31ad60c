"""Maximising a table of scores over a policy class."""

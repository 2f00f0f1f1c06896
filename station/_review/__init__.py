"""Reviewing the past, for the commands and the page: what deserves a look, and what a decision would do."""

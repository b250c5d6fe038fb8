"""Applies an edit to a stored file. `amend.py` shows the order."""

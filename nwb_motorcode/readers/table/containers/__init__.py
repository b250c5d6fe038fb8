"""Loads files of named arrays, each as the same kind of tree."""

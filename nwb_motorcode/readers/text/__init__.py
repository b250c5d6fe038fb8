"""Text as people save it: any encoding, delimiter and spelling of numbers."""

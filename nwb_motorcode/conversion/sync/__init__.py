"""Puts every source on the reference recorder's clock."""

"""Writers of the vendors' formats."""

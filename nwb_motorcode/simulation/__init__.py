"""Sessions with known truth, written in the vendors' formats."""

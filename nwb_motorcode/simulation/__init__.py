"""Sessions with ground truth: `day.simulate` makes one in memory, and `rigs` writes it as raw files."""

"""The recipe: a model for each of its sections, the reading of its YAML, and the drafting of one."""

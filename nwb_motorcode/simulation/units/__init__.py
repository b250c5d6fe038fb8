"""How units fire in each task, by the papers' models."""

"""What is written about many sessions at once: the index page, and the draft of their description."""

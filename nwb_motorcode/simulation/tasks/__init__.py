"""What the subject does in each task."""

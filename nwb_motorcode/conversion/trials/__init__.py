"""The task, and its trials decoded from the lab's events."""

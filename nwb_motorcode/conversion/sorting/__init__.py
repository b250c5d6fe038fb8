"""Spikes that were sorted in another program, merged with the recording that they came from."""

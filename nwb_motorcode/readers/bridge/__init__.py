"""What the readers that go through Neo and SpikeInterface share."""

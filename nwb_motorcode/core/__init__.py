"""What every layer shares: errors, settings, physical units, time intervals and sampled signals."""

"""The parts of `sorted_elsewhere`: which spikes, events and signals a sorter's file repeats."""

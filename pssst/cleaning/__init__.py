"""Takes a receiver's faults out of the samples, before the filters, the direction and every speed method."""

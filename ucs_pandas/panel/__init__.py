"""Internal: from frames to checked, coded counts of choice sequences."""

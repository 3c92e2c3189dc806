"""Pictures of the results. They are drawn from the public frames, and load matplotlib."""

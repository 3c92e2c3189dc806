"""Internal: from fitted mixtures to tidy frames, summaries, intervals and files."""

"""Internal: from estimates to tidy frames, and to text, HTML and LaTeX."""

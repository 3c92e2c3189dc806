"""Files as people have them, to frames; and frames and figures to a folder."""

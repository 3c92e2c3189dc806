"""The public classes of results, and the file that holds a fit."""

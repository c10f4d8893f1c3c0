"""The max-stable processes, with their parameters and geometry."""

"""The Gaussian likelihood, and the search for its maximum."""

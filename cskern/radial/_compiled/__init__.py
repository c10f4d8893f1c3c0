"""The two compiled evaluators, their tables, and their use on arrays of lags."""

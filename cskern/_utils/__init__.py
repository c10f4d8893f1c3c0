"""Input checks, positions, seeds, memory checks, threads, executors, old pickles."""

"""The madogram, and fits of processes to it."""

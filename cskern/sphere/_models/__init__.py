"""The models on the sphere, their correlations and their validity."""

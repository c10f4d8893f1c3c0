"""What all fits share, and the least-squares fit of a variogram."""

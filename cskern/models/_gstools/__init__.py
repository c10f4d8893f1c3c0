"""What cskern knows of GSTools' models, and of a user's own."""

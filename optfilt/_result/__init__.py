"""What comes back: filters, and their measurement from the coefficients alone."""

"""Programmes over polynomials, and their solvers. Nothing here knows of filters."""

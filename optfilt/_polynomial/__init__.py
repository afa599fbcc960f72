"""Cosine polynomials: nodes, evaluation, extrema and quadrature."""

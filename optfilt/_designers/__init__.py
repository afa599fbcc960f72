"""Designers: from a spec to a programme, and from its solution to coefficients."""

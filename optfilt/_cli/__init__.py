"""The optfilt command."""

"""From a power spectrum to the minimum-phase taps that have it."""

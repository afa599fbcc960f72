"""Drop-ins for scipy.signal. All that is peculiar to scipy stays in here."""

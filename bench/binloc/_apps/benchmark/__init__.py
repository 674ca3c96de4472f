"""Times binloc beside plain NumPy and other libraries, on the paper's scenario."""

"""`binloc design`: the paper's theory, applied to one scenario and one layout of sensors."""

"""The published runs, as data: a folder for each scenario, and in it a file for each run."""

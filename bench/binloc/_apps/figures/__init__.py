"""Draws the paper's figures and a design. Importing a module of it loads Matplotlib."""

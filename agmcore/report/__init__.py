"""Figures, the explorer, and the templates of every page."""

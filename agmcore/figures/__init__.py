"""Figures. Dataset in, Figure out."""

"""Estimators for simulated and measured tracks. Dataset in, Dataset out."""

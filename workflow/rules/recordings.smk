"""Measured tracks. `rule all` asks for RECORDING_TARGETS."""

RECORDING_TARGETS = []

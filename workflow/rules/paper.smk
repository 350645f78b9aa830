"""The `paper` target. Its sweeps join SWEEPS, through targets_of."""

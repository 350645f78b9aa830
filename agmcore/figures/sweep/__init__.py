"""The figures of an ordinary sweep, drawn from its summary."""

"""Users' own functions: declaring them, loading their files, and making their fingerprints."""

"""What the user asked for, checked before any work. The Snakefile imports all of it."""

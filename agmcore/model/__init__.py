"""The model: parameters, forces and time stepping. Arrays in, arrays out."""

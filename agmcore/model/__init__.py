"""The model: parameters, laws, integrators and the time step. Arrays in, arrays out."""

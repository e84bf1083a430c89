"""A light presolve for LPs, whose way back restores the duals too."""

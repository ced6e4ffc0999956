"""How shocks travel: impulse responses, decompositions, connectedness and stability."""

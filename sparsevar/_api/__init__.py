"""The public front: SparseVAR and compare, over the modules that do the work."""

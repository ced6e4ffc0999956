"""The networks of a fit, and how sure their edges are."""

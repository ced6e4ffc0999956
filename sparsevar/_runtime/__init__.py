"""Cores, clusters and memory."""

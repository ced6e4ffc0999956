"""The ``sparsevar`` command."""

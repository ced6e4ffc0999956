"""The vector autoregression: from a panel, through its lagged design, to a process."""

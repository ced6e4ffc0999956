"""Time series as users hold them, checked and put into one form."""

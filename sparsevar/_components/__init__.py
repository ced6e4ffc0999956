"""What each series does alone: its transform, level, season and own autoregression."""

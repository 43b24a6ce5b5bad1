"""Operation at fixed investments, solved in windows of time."""

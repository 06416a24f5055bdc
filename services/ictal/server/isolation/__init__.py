"""Run third parties' plugins in worker processes, with a deadline and a memory limit."""

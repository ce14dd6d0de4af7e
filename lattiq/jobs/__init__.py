"""Planning, resuming, committing and reporting."""

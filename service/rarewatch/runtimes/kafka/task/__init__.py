"""One task: reading its partitions, running its engine, and committing each step."""

"""Work outside the tasks: creating and checking topics, loads, exports and imports."""

"""The values that pass between packages: messages, readings, records, commands and errors."""

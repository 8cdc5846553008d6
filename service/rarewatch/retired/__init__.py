"""Released names that the service no longer uses. They are here so that programs keep working."""

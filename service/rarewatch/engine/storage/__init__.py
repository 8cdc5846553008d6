"""What an engine holds, in the forms in which it is saved."""

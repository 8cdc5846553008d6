"""What people and other programs see: views, the incident log, metrics, the page and reports."""

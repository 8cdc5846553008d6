"""Released classes that the service no longer uses. The dispersion of `scan` has replaced them."""

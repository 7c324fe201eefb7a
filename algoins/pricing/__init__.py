"""One walk from a contract to its quote."""

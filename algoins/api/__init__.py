"""The public functions, by subject, so that a command imports only its own."""

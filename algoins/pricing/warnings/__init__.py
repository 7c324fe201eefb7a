"""What an underwriter should know before signing."""

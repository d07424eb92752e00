"""What stands between a factorization and exit code 0."""

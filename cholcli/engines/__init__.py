"""The numeric factorizations, each behind the one protocol in `protocol`."""

"""The factorization engines, behind the protocol in `protocol` and chosen by `choose`."""

"""File formats. Nothing here knows how a factor is made or used."""

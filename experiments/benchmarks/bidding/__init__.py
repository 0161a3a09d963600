"""Day-ahead bids: their quality, their speed and a back-test."""

"""Branch and price on what the blocks can count, summed over the blocks."""

"""Speed, memory and quality of the product itself."""

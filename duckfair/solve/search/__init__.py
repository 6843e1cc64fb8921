"""The local searches. They only improve on a sample, so whatever is proven of it still holds."""

"""What is proven about the optimum: bounds on it, and the exact search for it."""

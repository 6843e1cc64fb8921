"""What a user asks for: options and quotas, declared once for SQL, Python and the command line."""

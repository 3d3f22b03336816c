"""Reading tables, assigning their columns to roles, and writing results."""

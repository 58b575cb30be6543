"""The plain transforms of points, and what runs any kernel over a user's arrays."""

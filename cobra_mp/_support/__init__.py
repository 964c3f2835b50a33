"""What the method packages share beyond linear programming: checks, limits, display and files."""

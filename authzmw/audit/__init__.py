"""Tools that show what rules do: explain, lint, diff, test cases and reports."""

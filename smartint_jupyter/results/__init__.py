"""What the user holds: tuples, widths, explanations and exports."""

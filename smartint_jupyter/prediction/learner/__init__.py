"""The predictor for tables that share numbers, or too many attributes for their rows to repeat."""

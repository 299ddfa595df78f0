"""What a table teaches: dependencies, association rules and fall-back."""

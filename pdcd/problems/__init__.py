"""What is solved. Each problem computes its own certificate."""

"""What the validations of cells, chambers and sites have in common."""

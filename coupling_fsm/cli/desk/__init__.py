"""The commands of the operations desk."""

"""What the service keeps about itself: its state, its clock and its operators."""

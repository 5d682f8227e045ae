"""What `ideac bench` does: compile a program several ways, verify each, and time them."""

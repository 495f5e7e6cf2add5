"""The algorithms of Hain and Fischer, composed from steps, directions and stopping rules."""

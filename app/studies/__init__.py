"""The simulation study of Hain and Fischer, and comparisons of the methods."""

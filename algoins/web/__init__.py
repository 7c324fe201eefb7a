"""The workbench: one more edge beside the command line, on the same files. It holds no pricing logic."""

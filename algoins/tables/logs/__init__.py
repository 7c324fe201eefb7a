"""The logs of evaluation tools, each as a table. A new format is a module here, which `reader` tries."""

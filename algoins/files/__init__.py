"""Tables as people save them, atomic writes, and format numbers."""

"""The commands. The heavy stack is imported only when a command needs it."""

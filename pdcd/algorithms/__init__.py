"""The built-in methods, one to a file. They are found through entry points, like any plugin."""

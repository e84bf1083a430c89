"""pdcd inside other libraries. Import the module that you need."""

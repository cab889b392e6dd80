"""The tests of a difference, each as one object. `choice` lists them and has the default."""

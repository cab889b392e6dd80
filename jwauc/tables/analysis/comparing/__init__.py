"""Which curves are set against which, and the tests between them."""

"""Results as terminal text, HTML, sheets and a methods paragraph."""
